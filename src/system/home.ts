import { homedir } from 'node:os';
import { join } from 'node:path';

/** A path in this user's home, if they have one. */
export function inHome(...parts: string[]): string | undefined {
  const home = homedir();
  return home ? join(home, ...parts) : undefined;
}

export function personalKeysFolder(): string | undefined {
  return inHome('.axiom', 'keys');
}
