// A root key's word that a release key may sign. The root signs these lines:
//
//   axiom-certificate-v1
//   issuer <the root's key id>
//   key <base64 of the release key>
//   release <name>
//   not-before <RFC 3339 time, or ->
//   expires <RFC 3339 time>
//   packages[ <pattern>]...
//
// No field can hold a space or a line break, so two certificates never give the same bytes.
import * as z from 'zod';

import { utf8 } from '../system/bytes.js';
import { safeName, timestamp } from '../validation/schema.js';
import { decoded, keyIdOf, typedKeyId } from './key-id.js';
import { encodedKey } from './key-record.js';
import { namePattern } from './name-pattern.js';

export const certificateTerms = z.strictObject({
  issuer: typedKeyId,
  public_key: encodedKey,
  release: safeName,
  not_before: timestamp.optional(),
  expires: timestamp,
  packages: z.array(namePattern).min(1).max(256).optional(),
});
export type CertificateTerms = z.infer<typeof certificateTerms>;

export const certificate = certificateTerms.extend({ signature: z.string().min(1, 'it is empty') });
export type Certificate = z.infer<typeof certificate>;

export function certifiedBytes(terms: CertificateTerms): Uint8Array {
  const lines = [
    'axiom-certificate-v1',
    `issuer ${terms.issuer}`,
    `key ${terms.public_key}`,
    `release ${terms.release}`,
    `not-before ${terms.not_before ?? '-'}`,
    `expires ${terms.expires}`,
    ['packages', ...(terms.packages ?? [])].join(' '),
  ];
  return utf8(`${lines.join('\n')}\n`);
}

export function subjectOf({ public_key }: CertificateTerms): string {
  return keyIdOf(decoded(public_key));
}
