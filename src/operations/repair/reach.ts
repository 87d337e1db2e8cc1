import { lstatSync, readdirSync } from 'node:fs';
import { dirname } from 'node:path';

import type { DiskFinding } from '../../audit/drift/finding.js';
import { auditError } from '../../audit/errors.js';
import { pathBytes } from '../../store/files/differences.js';
import type { Layout } from '../../store/layout.js';
import { statAt } from '../../store/odd-names.js';
import { currentUid } from '../../store/ownership.js';
import { errorCode } from '../../system/errors.js';

/** A repair that is recorded and then cannot be carried out would block every later change. */
export function assertWithinReach(layout: Layout, findings: readonly DiskFinding[]): void {
  const uid = currentUid();
  for (const { path, remedy } of findings) {
    const isMoved = remedy.kind === 'quarantine' || (remedy.kind === 'restore' && remedy.isOccupied);
    const location = layout.locate(path);
    const stats = remedy.kind === 'manual' ? undefined : statAt(location);
    if (!stats) continue;
    if (uid !== 0 && stats.uid !== uid && (stats.isDirectory() || remedy.kind === 'permissions')) {
      const hint = `Have root run \`chown -Rh ${uid}\` on it, then repair again.`;
      throw auditError('repair_refused', `${location} belongs to another user`, hint);
    }
    if (isMoved && stats.isDirectory() && holdsMount(pathBytes(location), lstatSync(dirname(location)).dev))
      throw auditError(
        'repair_refused',
        `a file system is mounted at or below ${location}`,
        'Unmount it, then repair again.',
      );
  }
}

function holdsMount(path: Buffer, device: number): boolean {
  try {
    const stats = lstatSync(path);
    if (!stats.isDirectory()) return false;
    const below = (name: Buffer): Buffer => Buffer.concat([path, Buffer.from('/'), name]);
    return stats.dev !== device || readdirSync(path, 'buffer').some((name) => holdsMount(below(name), device));
  } catch (error) {
    // What is closed or too deep to look into still moves with its folder.
    if (['EACCES', 'ENAMETOOLONG'].includes(errorCode(error) ?? '')) return false;
    throw error;
  }
}
