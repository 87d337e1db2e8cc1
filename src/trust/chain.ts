// Whether one signature counts: from the bytes to the key, and from the key to the trust store.
import type { Primitives } from '../crypto/primitives.js';
import { isPrimeOrderPoint } from '../crypto/weak-keys.js';
import { AxiomError } from '../system/errors.js';
import { formatTime } from '../validation/time.js';
import { type Certificate, certifiedBytes, subjectOf } from './certificate.js';
import { trustError } from './errors.js';
import { decoded } from './key-id.js';
import type { KeyRecord, KeyRing, Purpose, Signer } from './key-record.js';
import { matchesAny } from './name-pattern.js';
import type { DetachedSignature, Signature } from './signatures.js';

export interface TrustContext {
  keys: KeyRing;
  /**
   * The checking host's clock, never a time that a signer claims. `stored` judges what was admitted earlier,
   * which expiry, deprecation and removal leave valid and only revocation undoes.
   */
  now: Date | 'stored';
}

export interface SignedMessage {
  message: Uint8Array;
  certificates: readonly Certificate[];
  /** The package that the message speaks for. A key limited to certain packages can sign nothing else. */
  packageName?: string;
  /** By default the message speaks for a package. */
  purpose?: Purpose;
}

/** The signer, or why the signature does not count. */
export function judgeSignature(
  crypto: Primitives,
  { key_id, value }: Signature,
  signed: SignedMessage,
  context: TrustContext,
): Signer | AxiomError {
  const record = context.keys.get(key_id);
  if (record?.status === 'revoked') {
    return trustError('key_revoked', `key ${key_id} is revoked`, 'Get a copy signed by a key that is still trusted.');
  }
  const certificates = signed.certificates.filter((certificate) => subjectOf(certificate) === key_id);
  const public_key = record?.public_key ?? certificates[0]?.public_key;
  if (public_key === undefined) return untrusted(key_id);
  if (certificates.some((certificate) => certificate.public_key !== public_key)) {
    return trustError('key_id_collision', `two different keys have the id ${key_id}`, 'Treat it as a forgery.');
  }
  if (!crypto.verify(decoded(public_key), signed.message, decoded(value))) {
    const hint = 'It was changed after it was signed. Get an undamaged copy, or sign it again.';
    return trustError('signature_invalid', `the signature of key ${key_id} does not match`, hint);
  }

  // What the admin decided about this very key outranks any certificate for it.
  const retired = record && (retirement(record, context) ?? misuse(record, signed, context));
  if (retired) return retired;

  const chains = certificates.map((certificate) => judgeCertificate(crypto, certificate, signed, context));
  const failures = chains.filter((chain) => chain instanceof AxiomError);
  return (
    failures.find(isForgery) ??
    chains.find((chain) => !(chain instanceof AxiomError)) ??
    failures.find(({ code }) => code === 'root_revoked') ??
    (record ? { key_id, public_key } : (failures[0] ?? untrusted(key_id)))
  );
}

/** The signer of bytes that are not a package. Throws unless the key may sign them now. */
export function verifyDetached(
  crypto: Primitives,
  message: Uint8Array,
  signature: DetachedSignature,
  context: { keys: KeyRing; now: Date },
  purpose: Exclude<Purpose, 'packages'>,
): Signer {
  const signed = { message, certificates: signature.certificates ?? [], purpose };
  const verdict = judgeSignature(crypto, signature, signed, context);
  if (verdict instanceof AxiomError) throw verdict;
  return verdict;
}

export function isRevocation({ code }: AxiomError): boolean {
  return code === 'key_revoked' || code === 'root_revoked';
}

/** Whether somebody made or altered it, as against a signature that is true and merely does not count. */
export function isForgery({ code }: AxiomError): boolean {
  return ['signature_invalid', 'certificate_invalid', 'key_id_collision', 'key_weak'].includes(code);
}

function judgeCertificate(
  crypto: Primitives,
  certificate: Certificate,
  signed: SignedMessage,
  context: TrustContext,
): Signer | AxiomError {
  const { issuer, public_key, release } = certificate;
  const key_id = subjectOf(certificate);
  const root = context.keys.get(issuer);
  if (root?.status === 'revoked') {
    const message = `key ${key_id} was certified by ${issuer}, which is revoked`;
    return trustError('root_revoked', message, 'Get a copy signed under a root that is still trusted.');
  }
  if (root?.public_key === undefined) {
    if (!signed.certificates.some((other) => subjectOf(other) === issuer)) return untrusted(issuer);
    const message = `key ${key_id} was certified by ${issuer}, a release key, which cannot certify`;
    return trustError('certificate_issuer_not_root', message, 'Have the root key certify it.');
  }
  if (!crypto.verify(decoded(root.public_key), certifiedBytes(certificate), decoded(certificate.signature))) {
    const message = `the certificate of key ${key_id} is not what ${issuer} signed`;
    return trustError('certificate_invalid', message, 'Get an undamaged copy of the certificate.');
  }
  if (!isSoundKey(public_key)) {
    return trustError('key_weak', `anybody can sign for the certified key ${key_id}`, 'Certify a new key.');
  }
  const signer = { key_id, public_key, root: { key_id: issuer, public_key: root.public_key, release } };
  return (
    retirement(root, context) ??
    misuse(root, signed, context) ??
    breachOf(certificate, signed.packageName, context.now) ??
    signer
  );
}

/** The term of a certificate that signing this package at this time would break, if any. */
export function breachOf(
  certificate: Certificate,
  packageName: string | undefined,
  now: TrustContext['now'],
): AxiomError | undefined {
  const { packages, not_before, expires } = certificate;
  const subject = `the certificate of key ${subjectOf(certificate)}`;
  if (packages && (packageName === undefined || !matchesAny(packages, packageName))) {
    const message = `${subject} covers only the packages ${packages.join(', ')}`;
    return trustError('certificate_out_of_scope', message, 'Sign with a key that is certified for this.');
  }
  if (now === 'stored') return undefined;
  if (not_before !== undefined && now < new Date(not_before)) {
    const message = `${subject} is not valid before ${formatTime(not_before)}`;
    return trustError('certificate_not_yet_valid', message, "Wait until then, or correct this host's clock.");
  }
  if (now >= new Date(expires)) {
    const message = `${subject} expired at ${formatTime(expires)}`;
    return trustError('certificate_expired', message, 'Renew it with `axiom key-certify`, and sign again.');
  }
  return undefined;
}

function retirement({ id, status, until }: KeyRecord, { now }: TrustContext): AxiomError | undefined {
  if (now === 'stored') return undefined;
  const hint = 'Get a copy signed by the key that replaced it.';
  if (status === 'removed') return trustError('key_removed', `key ${id} was removed from the trust store`, hint);
  if (status === 'deprecated' && until !== undefined && now >= new Date(until)) {
    return trustError('key_deprecated', `key ${id} is deprecated, and its time ended at ${formatTime(until)}`, hint);
  }
  return undefined;
}

/** Like a removal, a limit leaves valid what was admitted before it. */
function misuse(
  key: KeyRecord,
  { purpose = 'packages' }: SignedMessage,
  { now }: TrustContext,
): AxiomError | undefined {
  return now === 'stored' ? undefined : wrongPurpose(key, purpose);
}

/** Why this key may not sign that kind of thing, if it may not. */
export function wrongPurpose({ id, purposes }: KeyRecord, purpose: Purpose): AxiomError | undefined {
  if (!purposes || purposes.includes(purpose)) return undefined;
  // `assertConfiguredHolds` and `assertUpstreamRecorded` limit such a key to the kind of package that it is for.
  if (purpose === 'packages' && (purposes.includes('configuring') || purposes.join() === 'converting'))
    return undefined;
  const message = `key ${id} is trusted to sign only ${purposes.join(' and ')}, not ${purpose}`;
  const hint = `Get a copy signed by a key for ${purpose}. \`axiom key-add FILE --purpose\` changes what a key may sign.`;
  return trustError('key_wrong_purpose', message, hint);
}

function untrusted(id: string): AxiomError {
  const hint = 'If you trust its owner, get the public key from them and run `axiom key-add FILE`.';
  return trustError('key_untrusted', `key ${id} is not in the trust store`, hint);
}

// The check takes milliseconds, and a release is one key over and over.
let lastSoundKey: string | undefined;

function isSoundKey(publicKey: string): boolean {
  if (publicKey !== lastSoundKey && !isPrimeOrderPoint(decoded(publicKey))) return false;
  lastSoundKey = publicKey;
  return true;
}
