import { lstatSync, realpathSync, statSync } from 'node:fs';
import { delimiter, dirname, isAbsolute, join } from 'node:path';

import { AxiomError, Exit } from './errors.js';

const SYSTEM_FOLDERS = ['/usr/local/sbin', '/usr/local/bin', '/usr/sbin', '/usr/bin', '/sbin', '/bin'];
const WRITABLE_BY_OTHERS = 0o022;
const STICKY = 0o1000;

/** Where a helper program is. Root passes over any that another user could have put on its PATH. */
export function findProgram(name: string): string | undefined {
  const folders = [...(process.env.PATH ?? '').split(delimiter).filter(isAbsolute), ...SYSTEM_FOLDERS];
  return folders.map((folder) => join(folder, name)).find(isUsable);
}

export function systemProgram(name: string): string {
  const path = findProgram(name);
  if (path !== undefined) return path;
  throw new AxiomError(
    'program_missing',
    Exit.failed,
    `this needs the program ${name}, which was not found`,
    'Install it.',
  );
}

function isUsable(path: string): boolean {
  try {
    const stats = statSync(path);
    if (!stats.isFile() || !(stats.mode & 0o111)) return false;
    return process.geteuid?.() !== 0 || (isOnlyRoots(path) && isOnlyRoots(realpathSync(path)));
  } catch {
    return false;
  }
}

/** A sticky folder such as /tmp will do further up, where it holds a folder of root's and not a link to anywhere. */
function isOnlyRoots(path: string, depth = 0): boolean {
  const { uid, mode } = statSync(path);
  const isShared = (mode & WRITABLE_BY_OTHERS) !== 0;
  if (uid !== 0 || (isShared && !(mode & STICKY && depth > 1))) return false;
  if (path === dirname(path)) return true;
  return lstatSync(path).uid === 0 && isOnlyRoots(dirname(path), depth + 1);
}
