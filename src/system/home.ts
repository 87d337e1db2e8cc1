import { statSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';

/** A path in this user's home, if they have one. */
export function inHome(...parts: string[]): string | undefined {
  const home = homedir();
  return home ? join(home, ...parts) : undefined;
}

/** Whether root runs with somebody else's HOME, as after `sudo -E`. What it wrote there would lock that user out. */
export function isBorrowedHome(): boolean {
  const home = inHome();
  if (process.geteuid?.() !== 0 || home === undefined) return false;
  return (statSync(home, { throwIfNoEntry: false })?.uid ?? 0) !== 0;
}

export function personalKeysFolder(): string | undefined {
  return inHome('.axiom', 'keys');
}
