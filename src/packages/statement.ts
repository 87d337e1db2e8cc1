// What a package signature covers:
//
//   axiom-package-v1
//   manifest sha256:<hex of manifest.yaml's bytes>
//   deps sha256:<hex of deps.yaml's bytes, or of no bytes>
//   content sha256:<hex of the listing's bytes>
import { digestOf, type Primitives } from '../crypto/primitives.js';
import { utf8 } from '../system/bytes.js';

const BUILD_ID_LENGTH = 16;

/** The exact bytes that describe a package. The listing stands for everything under `root/`. */
export interface PackageDocuments {
  manifest: Uint8Array;
  deps?: Uint8Array;
  listing: Uint8Array;
  signatures?: Uint8Array;
  provenance?: Uint8Array;
}

/** Where a package directory keeps each document. The listing is computed, and is not among them. */
export const DOCUMENT_FILES = [
  ['manifest', 'manifest.yaml'],
  ['deps', 'deps.yaml'],
  ['signatures', 'signature.yaml'],
  ['provenance', 'provenance.yaml'],
] as const;

export interface PackageIdentity {
  /** The statement's SHA-256, in hex. */
  id: string;
  /** `sha256:<hex>` of the listing. */
  content: string;
  statement: Uint8Array;
}

export function identify(crypto: Primitives, documents: PackageDocuments): PackageIdentity {
  const content = digestOf(crypto, documents.listing);
  const manifest = digestOf(crypto, documents.manifest);
  const deps = digestOf(crypto, documents.deps ?? '');
  const statement = utf8(`axiom-package-v1\nmanifest ${manifest}\ndeps ${deps}\ncontent ${content}\n`);
  return { id: crypto.sha256Hex(statement), content, statement };
}

export function buildIdOf(id: string): string {
  return id.slice(0, BUILD_ID_LENGTH);
}
