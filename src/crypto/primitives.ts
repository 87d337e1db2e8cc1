/** All the cryptography that checking needs. The rules take it as an argument, so they also run in a browser. */
export interface Primitives {
  /** Text is hashed, and verified, as UTF-8. */
  sha256(data: Uint8Array | string): Uint8Array;
  sha256Hex(data: Uint8Array | string): string;
  /** Ed25519 by OpenSSL's acceptance rule. False, never an exception, for a malformed key or signature. */
  verify(publicKey: Uint8Array, message: Uint8Array | string, signature: Uint8Array): boolean;
  /** The fingerprints of the keys whose OpenPGP signatures are good. It throws if there is none. Browsers lack it. */
  verifyOpenPgp?: (
    text: Uint8Array,
    signature: Uint8Array | string,
    keyring: Uint8Array,
    now: Date,
  ) => Promise<string[]>;
  /** The same for the signatures of a pkg catalogue. */
  verifyPkg?: (hashes: CatalogueHashes, signatures: Uint8Array, keys: Uint8Array) => string[];
}

/** What pkg signs of a catalogue, in hex. */
export interface CatalogueHashes {
  sha256: string;
  blake2b?: string;
}

/** The `sha256:<hex>` form that names blobs and contents. */
export function digestOf(crypto: Primitives, data: Uint8Array | string): string {
  return `sha256:${crypto.sha256Hex(data)}`;
}
