import { createFile } from '../../store/durable.js';
import { toBase64 } from '../../system/bytes.js';
import { inputError } from '../../system/errors.js';
import { type Certificate, certificateTerms } from '../../trust/certificate.js';
import { keyIdOf } from '../../trust/key-id.js';
import { readPublicKey } from '../../trust/public-key-file.js';
import { certify, quotedYaml } from '../../trust/signing.js';
import type { SigningKey } from '../../trust/signing-key.js';
import { describeIssue } from '../../validation/schema.js';

export interface CertifyRequest {
  publicKeyFile: string;
  release: string;
  notBefore?: Date;
  expires: Date;
  packages?: string[];
  output: string;
}

export type Certified = Certificate & { id: string };

export function certifyKey(root: SigningKey, request: CertifyRequest): Certified {
  const { release, notBefore, expires, packages } = request;
  const publicKey = readPublicKey(request.publicKeyFile);
  const id = keyIdOf(publicKey);
  if (id === root.id) throw inputError('usage', 'a key cannot certify itself', "Name the release key's .pub file.");
  if (notBefore && notBefore >= expires) {
    throw inputError('usage', '--not-before is not before --expires', 'Correct one of them.');
  }
  const { data: terms, error } = certificateTerms.safeParse({
    issuer: root.id,
    public_key: toBase64(publicKey),
    release,
    not_before: notBefore?.toISOString(),
    expires: expires.toISOString(),
    packages,
  });
  if (error) throw inputError('invalid_field', `--${describeIssue(error)}`, 'Correct that flag.');
  const certificate = certify(root, terms);
  createFile(request.output, quotedYaml(certificate));
  return { id, ...certificate };
}
