// The certificate authorities that a server may be vouched for by.
import { X509Certificate } from 'node:crypto';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { rootCertificates } from 'node:tls';

import { toAxiomError } from '../system/errors.js';
import { readInputFile } from '../system/files.js';
import { MiB } from '../system/sizes.js';
import { netError } from './errors.js';

const PEM_BLOCK = /-----BEGIN CERTIFICATE-----[^-]*-----END CERTIFICATE-----/g;
/** Where Debian, Fedora, SUSE, Alpine and FreeBSD keep all their authorities in one file. */
const SYSTEM_BUNDLES = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/ssl/ca-bundle.pem',
  '/etc/ssl/cert.pem',
  '/usr/local/etc/ssl/cert.pem',
];
const SYSTEM_FOLDER = '/etc/ssl/certs';

/** The certificates of a private authority, from a PEM or DER file. TLS itself would pass over a wrong file in silence. */
export function readCa(path: string): string {
  const bytes = readInputFile(path, 4 * MiB);
  const isUtf16 = bytes[0] === 0xff && bytes[1] === 0xfe;
  const blocks = bytes.toString(isUtf16 ? 'utf16le' : 'latin1').match(PEM_BLOCK);
  try {
    return (blocks ?? [bytes]).map((block) => new X509Certificate(block).toString()).join('');
  } catch {
    throw netError('invalid_ca', `${path} is not a certificate`, "Name the authority's certificate, in PEM or DER.");
  }
}

/** The system's authorities (or Node.js's own, on a system with none), and those that the environment adds. */
export function defaultAuthorities(env = process.env): string[] {
  const bundle = SYSTEM_BUNDLES.find((path) => existsSync(path));
  const system = [...(bundle ? [bundle] : []), ...hashedFiles(SYSTEM_FOLDER)].flatMap(certificatesIn);
  const added = [...(env.SSL_CERT_DIR?.split(':') ?? []).flatMap(hashedFiles), env.NODE_EXTRA_CA_CERTS ?? ''];
  const all = [...(system.length > 0 ? system : rootCertificates), ...added.flatMap(certificatesIn)];
  try {
    if (env.SSL_CERT_FILE) all.push(...(readCa(env.SSL_CERT_FILE).match(PEM_BLOCK) ?? []));
  } catch (error) {
    throw toAxiomError(error).about('SSL_CERT_FILE');
  }
  return [...new Set(all)];
}

/** OpenSSL trusts only those files of a folder that are named by their hash. */
function hashedFiles(folder: string): string[] {
  const names = orNothing(() => readdirSync(folder));
  return names.filter((name) => /^[0-9a-f]{8}\.\d+$/.test(name)).map((name) => join(folder, name));
}

function certificatesIn(path: string): string[] {
  return orNothing(() => readFileSync(path, 'latin1').match(PEM_BLOCK) ?? []);
}

/** A dangling link or an unreadable file in a store costs only its own authority, as it does with OpenSSL. */
function orNothing(read: () => string[]): string[] {
  try {
    return read();
  } catch {
    return [];
  }
}
