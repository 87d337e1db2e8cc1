import { readlinkSync, type Stats } from 'node:fs';

import { nodeCrypto } from '../../crypto/node.js';
import { digestOf } from '../../crypto/primitives.js';
import { holdsBytes } from '../../store/views.js';
import type { Expected } from './expectations.js';
import { byHand, type Content, type DiskFinding, type Remedy } from './finding.js';

const OWNER_WRITE = 0o200;
const WRITABLE_BY_OTHERS = 0o022;
const SET_ID = 0o6000;

export type Mismatch = Pick<DiskFinding, 'code' | 'message' | 'expected' | 'remedy'>;

export function kindOf(stats: Stats): string {
  if (stats.isSymbolicLink()) return 'link';
  if (stats.isDirectory()) return 'folder';
  if (!stats.isFile()) return 'special file';
  return stats.mode & SET_ID ? 'setuid or setgid file' : 'file';
}

export function hasType(stats: Stats, { type }: Expected): boolean {
  if (type === 'evidence') return true;
  return type === 'file' ? stats.isFile() : type === 'link' ? stats.isSymbolicLink() : stats.isDirectory();
}

/** How one entry differs from what is expected, leaving aside what a folder holds. */
export function compareEntry(path: string, stats: Stats | undefined, expected: Expected, owner: number): Mismatch[] {
  const { type, code, target, bytes } = expected;
  const remedy = replacement(expected, stats);
  if (type === 'nothing')
    return stats ? [{ code: code ?? 'file_extra', message: `no event records this ${kindOf(stats)}`, remedy }] : [];
  if (!stats) return expected.optional ? [] : [{ code: code ?? 'file_missing', message: 'it is missing', remedy }];
  if (!hasType(stats, expected)) {
    const message = `it is a ${kindOf(stats)}, not a ${type === 'tree' ? 'folder' : type}`;
    return [{ code: 'type_changed', message, remedy }];
  }
  if (type === 'tree' || type === 'evidence') return [];
  if (type === 'link') {
    const actual = readlinkSync(path);
    const message = `it points to ${actual}, not to ${target}`;
    return actual === target ? [] : [{ code: code ?? 'link_changed', message, remedy }];
  }
  const access = compareAccess(stats, expected, owner);
  if (!bytes || holdsBytes(path, bytes)) return access;
  const changed = {
    code: code ?? 'file_changed',
    message: 'its contents are not what the log recorded',
    expected: digestOf(nodeCrypto, bytes),
    remedy,
  };
  return [changed, ...access.map((mismatch) => ({ ...mismatch, remedy }))];
}

function compareAccess(stats: Stats, expected: Expected, owner: number): Mismatch[] {
  const actual = stats.mode & 0o7777;
  const mode = expected.mode ?? actual & ~WRITABLE_BY_OTHERS & ~(stats.isFile() ? SET_ID : 0);
  const remedy: Remedy = { kind: 'permissions', from: { mode: actual, uid: stats.uid }, to: { mode, uid: owner } };
  const mismatches: Mismatch[] = [];
  if (stats.uid !== owner)
    mismatches.push({ code: 'owner_changed', message: `it belongs to uid ${stats.uid}, not ${owner}`, remedy });
  // A copy may have been made read-only.
  if ((actual | OWNER_WRITE) !== (mode | OWNER_WRITE)) {
    const gained = actual & ~mode;
    const danger = gained & SET_ID ? ', with a setuid or setgid bit' : gained & 0o066 ? ', open to other users' : '';
    const message = `its mode is ${actual.toString(8)}${danger}, and should be ${mode.toString(8)}`;
    mismatches.push({ code: gained & 0o066 ? 'unsafe_permissions' : 'mode_changed', message, remedy });
  }
  return mismatches;
}

function replacement({ type, mode, bytes, target, vital }: Expected, stats: Stats | undefined): Remedy {
  if (vital && (stats || type !== 'folder'))
    return byHand('Put the right file or folder back, from a backup if need be.');
  const restore = (content: Content): Remedy => ({ kind: 'restore', content, isOccupied: stats !== undefined });
  if (bytes) return restore({ type: 'file', bytes, mode: mode ?? 0o644 });
  if (target !== undefined) return restore({ type: 'link', target });
  return stats ? { kind: 'quarantine' } : restore({ type: 'folder', mode: mode ?? 0o755 });
}
