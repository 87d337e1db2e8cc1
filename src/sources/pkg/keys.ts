// Reads a pkg repository's public key, or its folder of trusted and revoked fingerprints.
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';

import { upstreamError } from '../../crypto/errors.js';
import { publicKeyOf } from '../../crypto/pkg-signatures.js';
import { canonicalJson } from '../../events/canonical-json.js';
import { parseUcl, scalarsOf } from '../../packages/freebsd/ucl.js';
import { toBase64, utf8 } from '../../system/bytes.js';
import { about } from '../../system/errors.js';
import { ifExists, readInputFile } from '../../system/files.js';
import { decodeText } from '../../validation/text.js';

/** One of the two ways to say whose catalogues to believe. Each is a path. */
export type PkgTrust = { pubkey: string } | { fingerprints: string };

export function pkgTrustOf({ pubkey, fingerprints }: { pubkey?: string; fingerprints?: string }): PkgTrust | undefined {
  if (pubkey !== undefined) return { pubkey };
  return fingerprints === undefined ? undefined : { fingerprints };
}

/** Reads the key or the fingerprints into the blob that the log keeps. */
export function readPkgKeys(trust: PkgTrust): Uint8Array {
  if ('pubkey' in trust) {
    const key = readInputFile(trust.pubkey);
    // Node.js would take the public half of a private key, and the log would then publish the whole file.
    if (Buffer.from(key).includes('PRIVATE KEY') || !publicKeyOf(key)) {
      const hint = 'Name the RSA or ECDSA public key, as `pkg key --public` or `openssl pkey -pubout` writes it.';
      throw upstreamError('keyring_invalid', `${trust.pubkey} is not a public key that Axiom can use`, hint);
    }
    return utf8(canonicalJson({ pubkey: toBase64(key) }));
  }
  const revoked = readFingerprints(join(trust.fingerprints, 'revoked'));
  const trusted = readFingerprints(join(trust.fingerprints, 'trusted')).filter((each) => !revoked.includes(each));
  if (trusted.length > 0) return utf8(canonicalJson({ trusted, revoked }));
  const message = `${trust.fingerprints} has no fingerprint in trusted/ that is not also in revoked/`;
  throw upstreamError('keyring_invalid', message, 'Name the folder that holds those two, such as /usr/share/keys/pkg.');
}

/** A file that cannot be read is an error, since it might have revoked a key. */
function readFingerprints(folder: string): string[] {
  const files = (ifExists(() => readdirSync(folder)) ?? []).map((name) => join(folder, name));
  const found = files
    .filter((file) => statSync(file).isFile())
    .map((file) => {
      const text = decodeText(readInputFile(file), file);
      const fields = about(file, () => scalarsOf(parseUcl(text)));
      const hex = fields.get('fingerprint') ?? '';
      if (fields.get('function')?.toLowerCase() === 'sha256' && /^[0-9a-f]{64}$/i.test(hex)) return hex.toUpperCase();
      const hint = 'Give it the lines `function: sha256` and `fingerprint: HEX`, or move it away.';
      throw upstreamError('keyring_invalid', `${file} is not a fingerprint file`, hint);
    });
  return [...new Set(found)].sort();
}
