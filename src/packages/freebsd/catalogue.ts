// pkg signs a hash of its catalogue, so that hash is all the release file that a pkg repository has. The log keeps it as
//
//   <SHA-256 in hex>\n
//   <BLAKE2b in hex>\n      only where the signature is over that
import type { CatalogueHashes } from '../../crypto/primitives.js';
import { fromUtf8, utf8 } from '../../system/bytes.js';
import { pkgError } from './errors.js';

export function formatCatalogueHashes({ sha256, blake2b }: CatalogueHashes): Uint8Array {
  return utf8(blake2b === undefined ? `${sha256}\n` : `${sha256}\n${blake2b}\n`);
}

export function parseCatalogueHashes(release: Uint8Array): CatalogueHashes {
  const [, sha256, blake2b] = /^([0-9a-f]{64})\n(?:([0-9a-f]{128})\n)?$/.exec(fromUtf8(release) ?? '') ?? [];
  if (sha256 !== undefined) return { sha256, blake2b };
  throw pkgError('pkg_malformed', 'it is not the hash of a catalogue', 'Treat the host that logged it as suspect.');
}
