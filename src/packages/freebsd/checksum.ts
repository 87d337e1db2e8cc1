// The sums in a .pkg manifest: bare hex for SHA-256, else `<type>$<digest>`.
import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';

import { truncate } from '../../validation/text.js';
import { pkgError } from './errors.js';

const ALPHABET = 'ybndrfg8ejkmcpqxot1uwisza345h769';
const SLASH = 0x2f;

export interface Checksum {
  algorithm: 'sha256' | 'blake2b512' | 'blake2s256';
  matches(digest: Buffer): boolean;
}

const hex = (digest: Buffer): string => digest.toString('hex');

const KINDS = [
  { pattern: /^(?:1\$)?([0-9a-f]{64})$/, algorithm: 'sha256', encode: hex },
  { pattern: /^0\$(\w{52})$/, algorithm: 'sha256', encode: base32 },
  { pattern: /^2\$(\w{103})$/, algorithm: 'blake2b512', encode: base32 },
  { pattern: /^5\$(\w{52})$/, algorithm: 'blake2s256', encode: base32 },
] as const;

/** Undefined where the manifest gives none. */
export function parseChecksum(text: string): Checksum | undefined {
  if (text === '-' || text === '') return undefined;
  for (const { pattern, algorithm, encode } of KINDS) {
    const expected = pattern.exec(text)?.[1];
    if (expected !== undefined) return { algorithm, matches: (digest) => encode(digest) === expected };
  }
  const message = `"${truncate(text, 120)}" is not a kind of checksum that Axiom knows`;
  throw pkgError('pkg_malformed', message, 'Get an undamaged copy, or a newer Axiom if a newer pkg wrote it.');
}

export async function fileHasSum(path: string, sum: string): Promise<boolean> {
  const checksum = parseChecksum(sum);
  if (!checksum) return false;
  const hash = createHash(checksum.algorithm);
  const chunks: AsyncIterable<Buffer> = createReadStream(path);
  for await (const chunk of chunks) hash.update(chunk);
  return checksum.matches(hash.digest());
}

/** pkg hashes an absolute target from its second byte but at its full length, so the terminating NUL gets in. */
export function matchesLink(checksum: Checksum, target: Uint8Array): boolean {
  const hashed = target[0] === SLASH ? Buffer.concat([target.subarray(1), Buffer.of(0)]) : target;
  return checksum.matches(createHash(checksum.algorithm).update(hashed).digest());
}

/** z-base-32's alphabet, but with the low bits first. */
function base32(digest: Buffer): string {
  let text = '';
  for (let bit = 0; bit < digest.length * 8; bit += 5) {
    const pair = (digest[bit >> 3] ?? 0) | ((digest[(bit >> 3) + 1] ?? 0) << 8);
    text += ALPHABET.charAt((pair >> (bit & 7)) & 31);
  }
  return text;
}
