// Freeing space takes an event, and an event takes space. This file holds some back for that day.
import { randomBytes } from 'node:crypto';
import { appendFileSync, rmSync, statfsSync, truncateSync, writeFileSync } from 'node:fs';

import { MiB } from '../system/sizes.js';
import { statOf } from './durable.js';
import type { Layout } from './layout.js';

const RESERVE_BYTES = MiB;

function freeBytes(layout: Layout): number {
  const { bavail, bsize } = statfsSync(layout.private());
  return bavail * bsize;
}

export function keepReserve(layout: Layout): void {
  const path = layout.private('reserve');
  if (statOf(path)?.size === RESERVE_BYTES) return;
  try {
    // Random, or a file system that compresses would hold nothing back.
    writeFileSync(path, randomBytes(RESERVE_BYTES));
  } catch {
    // What did fit is still a reserve, and the next change tries again.
  }
}

export function spendReserveIfFull(layout: Layout): void {
  const path = layout.private('reserve');
  if (freeBytes(layout) < RESERVE_BYTES || !canGrow(path)) rmSync(path, { force: true });
}

/** A user's quota does not show in the file system's free space, so only a write can tell that it is used up. */
function canGrow(path: string): boolean {
  const size = statOf(path)?.size ?? 0;
  try {
    appendFileSync(path, randomBytes(RESERVE_BYTES / 4));
    truncateSync(path, size);
    return true;
  } catch {
    return false;
  }
}

/** Call it after `spendReserveIfFull`. A migration takes less than a second copy of the database would. */
export function hasRoomToMigrate(layout: Layout): boolean {
  if (!statOf(layout.private('reserve'))) return false;
  return freeBytes(layout) > 2 * RESERVE_BYTES + (statOf(layout.database)?.size ?? 0);
}
