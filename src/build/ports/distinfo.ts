import { decodeText, truncate } from '../../validation/text.js';
import { buildError } from '../errors.js';
import { type Source, sourceName } from '../sources.js';

export type Distfile = Omit<Source, 'locations'>;

/** The checksum and size of each named file. One that distinfo does not vouch for is refused. */
export function distfilesIn(distinfo: Uint8Array, names: readonly string[]): Distfile[] {
  const recorded = parseDistinfo(distinfo);
  return names.map((name) => {
    if (!sourceName.safeParse(name).success) {
      const message = `the distfile "${truncate(name, 200)}" is not a relative path without \`..\``;
      throw buildError('port_invalid', message, 'Correct the port.');
    }
    const sha256 = recorded.get(`SHA256 ${name}`);
    const size = recorded.get(`SIZE ${name}`);
    if (sha256 !== undefined) return { name, sha256, size: size === undefined ? undefined : Number(size) };
    const hint = 'Nothing unchecked is built. Add its line, from a copy that you trust.';
    throw buildError('distinfo_incomplete', `distinfo has no SHA256 for ${name}`, hint);
  });
}

function parseDistinfo(bytes: Uint8Array): Map<string, string> {
  const recorded = new Map<string, string>();
  for (const [index, text] of decodeText(bytes, 'distinfo').split('\n').entries()) {
    const line = text.trim();
    if (/^(#|TIMESTAMP\b|MD5\b|$)/.test(line)) continue;
    const refuse = (cause: string): Error =>
      buildError('distinfo_invalid', `distinfo, line ${index + 1}: ${cause}`, 'Correct that line.');
    const [, kind, name, written = ''] = /^(SHA256|SIZE)\s{0,8}\((.+)\)\s{0,8}=\s{0,8}(\w+)$/.exec(line) ?? [];
    const value = written.toLowerCase();
    if (!(kind === 'SIZE' ? /^\d{1,15}$/ : /^[0-9a-f]{64}$/).test(value))
      throw refuse('expected `SHA256 (file) = hex` or `SIZE (file) = bytes`');
    const key = `${kind} ${name}`;
    if ((recorded.get(key) ?? value) !== value) throw refuse(`${name} already has another ${kind}`);
    recorded.set(key, value);
  }
  return recorded;
}
