// Signing a package directory in place. None of this needs a store.
import { statSync } from 'node:fs';
import { join } from 'node:path';

import { nodeCrypto } from '../../crypto/node.js';
import { parseMetadata } from '../../packages/metadata.js';
import { identify, type PackageDocuments } from '../../packages/statement.js';
import { replaceFile } from '../../store/durable.js';
import { readPackage } from '../../store/files/stage-packages.js';
import { about, inputError } from '../../system/errors.js';
import type { Reporter } from '../../system/reporter.js';
import type { Certificate } from '../../trust/certificate.js';
import { breachOf } from '../../trust/chain.js';
import { PROVENANCE_FILE, type ProvenanceRecord } from '../../trust/provenance.js';
import { outputOf } from '../../trust/provenance-rules.js';
import { signDetached, signedProvenance, withSignature } from '../../trust/signing.js';
import type { SigningKey } from '../../trust/signing-key.js';

export interface Signatory {
  key: SigningKey;
  certificate?: Certificate;
}

export interface Signed {
  id: string;
  name: string;
  version: string;
  content: string;
  path: string;
  key_id: string;
}

/** Adds a signature to signature.yaml. `signed_by` is every key that has now signed. */
export async function signPackage(
  directory: string,
  signatory: Signatory,
  reporter: Reporter,
): Promise<Signed & { signed_by: string[] }> {
  const { documents, signed } = await prepare(directory, signatory, reporter);
  const { bytes, keyIds } = addSignature(directory, documents, signatory, reporter);
  replaceFile(join(directory, 'signature.yaml'), bytes);
  return { ...signed, signed_by: keyIds };
}

/** The signature.yaml of the package at `source` once the signatory has signed it, and every key in that. */
export function addSignature(
  source: string,
  documents: PackageDocuments,
  { key, certificate }: Signatory,
  reporter: Reporter,
): { bytes: Uint8Array; keyIds: string[] } {
  const signature = signDetached(key, identify(nodeCrypto, documents).statement, certificate);
  const { bytes, keyIds, dropped } = about(source, () => withSignature(nodeCrypto, documents, signature));
  if (dropped.length > 0)
    reporter.warn(`${source} changed since ${dropped.join(', ')} signed: they have to sign again`);
  return { bytes, keyIds };
}

/** Only a warning: an offline machine's clock may be wrong, and it is the importer who decides. */
export function warnOfBreach(source: string, name: string, { certificate }: Signatory, reporter: Reporter): void {
  const breach = certificate && breachOf(certificate, name, new Date());
  if (breach) reporter.warn(`${source}: a store will not count this signature: ${breach.message}`);
}

/** Fills in and signs the build's record: `draft`, or else the directory's own provenance.yaml. */
export async function signProvenance(
  directory: string,
  signatory: Signatory,
  reporter: Reporter,
  draft?: Uint8Array,
): Promise<Signed & Pick<ProvenanceRecord, 'output'>> {
  const { documents, signed } = await prepare(directory, signatory, reporter);
  const record = draft ?? documents.provenance;
  if (!record) {
    const hint = 'Describe the build there first. The least is format_version: "1.0" and builder: {host: NAME}.';
    throw inputError('usage', `${directory} has no ${PROVENANCE_FILE}`, hint);
  }
  const { key, certificate } = signatory;
  const bytes = about(directory, () => signedProvenance(nodeCrypto, documents, record, key, certificate));
  replaceFile(join(directory, PROVENANCE_FILE), bytes);
  return { ...signed, output: outputOf(nodeCrypto, documents) };
}

async function prepare(
  directory: string,
  signatory: Signatory,
  reporter: Reporter,
): Promise<{ documents: PackageDocuments; signed: Signed }> {
  if (!statSync(directory).isDirectory()) {
    throw inputError('usage', `${directory} is not a package directory`, 'Sign the directory, then `axiom pack` it.');
  }
  const { documents, warnings } = await readPackage(directory, reporter);
  for (const warning of warnings) reporter.warn(`${directory}: ${warning}`);
  const { name, version } = about(directory, () => parseMetadata(documents));
  const { id, content } = identify(nodeCrypto, documents);
  warnOfBreach(directory, name, signatory, reporter);
  return { documents, signed: { id, name, version, content, path: directory, key_id: signatory.key.id } };
}
