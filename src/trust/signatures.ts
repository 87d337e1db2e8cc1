import * as z from 'zod';

import { AxiomError } from '../system/errors.js';
import { sha256Hex } from '../validation/schema.js';
import { parseYaml, yamlList } from '../validation/yaml.js';
import { certificate } from './certificate.js';
import { trustError } from './errors.js';
import { typedKeyId } from './key-id.js';

/** Bounds the work that one file can ask for, and the size of the event that records its signers. */
export const MAX_SIGNATURES = 32;

export const signature = z.strictObject({
  key_id: typedKeyId,
  algorithm: z.literal('ed25519'),
  // base64(1) wraps its output, and a YAML block adds a line break.
  value: z.string().overwrite((value) => value.replace(/\s/g, '')),
});
export type Signature = z.infer<typeof signature>;

/** One signature that travels with its certificates: in provenance, a cache's index, a bundle or a stream. */
export const detachedSignature = signature.extend({
  certificates: z.array(certificate).max(MAX_SIGNATURES).optional(),
});
export type DetachedSignature = z.infer<typeof detachedSignature>;

const signatureFile = z
  .strictObject({
    /** Lets `sign` tell that the signatures are for an earlier state of the package. No check relies on it. */
    package_id: sha256Hex.optional(),
    signatures: yamlList(signature),
    certificates: yamlList(certificate),
  })
  .refine(
    ({ signatures, certificates }) => Math.max(signatures.length, certificates.length) <= MAX_SIGNATURES,
    `at most ${MAX_SIGNATURES} signatures and as many certificates are allowed`,
  );
export type SignatureFile = z.infer<typeof signatureFile>;

export function parseSignatures(bytes: Uint8Array | undefined): SignatureFile {
  if (!bytes) return { signatures: [], certificates: [] };
  try {
    return parseYaml(bytes, signatureFile, 'signature.yaml');
  } catch (error) {
    if (!(error instanceof AxiomError)) throw error;
    throw trustError('signature_malformed', error.message, 'Get an undamaged copy, or delete the file and sign again.');
  }
}
