// Passphrases and PINs. None is ever an argument, which other users and the log could see.
import { statSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { Writable } from 'node:stream';

import { printable } from '../validation/text.js';
import { keyError } from './errors.js';

export const PASSPHRASE_VARIABLE = 'AXIOM_KEY_PASSPHRASE';

export function refuseExposed(path: string): void {
  const stats = statSync(path);
  if (!stats.isFile() || (stats.mode & 0o066) === 0) return;
  const message = `${path} is open to other users (mode ${(stats.mode & 0o777).toString(8)})`;
  throw keyError('key_exposed', message, 'Run `chmod 600` on it, and replace it if somebody may have copied it.');
}

/** The secret in the environment variable, or else what is typed at the terminal. */
export async function obtainSecret(variable: string, what: string): Promise<string> {
  const secret = process.env[variable] || (await askHidden(`Enter ${what}: `));
  if (secret) return secret;
  throw keyError('passphrase_needed', `${what} is needed`, `Set ${variable}, or run this in a terminal.`);
}

/** Asks twice, since a mistyped passphrase would lock the key for good. */
export async function obtainNewPassphrase(): Promise<string> {
  const passphrase = await obtainSecret(PASSPHRASE_VARIABLE, 'a passphrase for the new key');
  if (process.env[PASSPHRASE_VARIABLE] || passphrase === (await askHidden('Enter it again: '))) return passphrase;
  throw keyError('passphrase_needed', 'the two passphrases differ', 'Try again.');
}

async function askHidden(question: string): Promise<string | undefined> {
  if (!process.stdin.isTTY || !process.stderr.isTTY) return undefined;
  const nowhere = new Writable({ write: (_chunk, _encoding, done) => done() });
  const terminal = createInterface({ input: process.stdin, output: nowhere, terminal: true });
  process.stderr.write(printable(question));
  try {
    return await new Promise((resolve) => terminal.once('line', resolve).once('close', () => resolve(undefined)));
  } finally {
    terminal.close();
    process.stderr.write('\n');
  }
}
