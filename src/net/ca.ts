import { X509Certificate } from 'node:crypto';

import { readInputFile } from '../system/files.js';
import { netError } from './errors.js';

/** The certificates of a private authority, from a PEM or DER file. TLS itself would pass over a wrong file in silence. */
export function readCa(path: string): string {
  const bytes = readInputFile(path);
  const blocks = bytes.toString('latin1').match(/-----BEGIN CERTIFICATE-----[^-]*-----END CERTIFICATE-----/g);
  try {
    return (blocks ?? [bytes]).map((block) => new X509Certificate(block).toString()).join('');
  } catch {
    throw netError('invalid_ca', `${path} is not a certificate`, "Name the authority's certificate, in PEM or DER.");
  }
}
