// Checks that one record is in a log, with nothing but the record, its proof and a pinned key.
import type { Primitives } from '../../crypto/primitives.js';
import { type Body, parseBody } from '../../events/body.js';
import { isSignedBy, splitRecord } from '../../events/record.js';
import { checkCheckpoint } from '../../events/tlog/checkpoint.js';
import { checkInclusion, leafHash } from '../../events/tlog/merkle.js';
import type { Proof } from '../../events/tlog/proof.js';
import { fromUtf8 } from '../../system/bytes.js';
import { logKeyOf } from './chain.js';
import type { Finding, LogFinding } from './findings.js';
import { type Cosigning, cosigningsOf, quorumFault, witnessedSize, type WitnessPolicy } from './witnesses.js';

export interface ProofOptions {
  /** With a `name`, the key is good for that origin alone. */
  key: { publicKey: Uint8Array; name?: string };
  witnesses?: WitnessPolicy;
}

export interface ProofReport {
  ok: boolean;
  seq: number;
  origin: string;
  size: number;
  witnesses: Cosigning[];
  findings: LogFinding[];
}

/** A key, and the first event that it signs. */
interface Term {
  from: number;
  key: Uint8Array;
}

export function checkProof(crypto: Primitives, proof: Proof, record: string, options: ProofOptions): ProofReport {
  const { checkpoint, index: seq } = proof;
  const { origin, size } = checkpoint;
  const policy = options.witnesses;
  const { cosignings: witnesses, forged } = cosigningsOf(crypto, { name: 'the checkpoint', checkpoint }, policy);
  const isShort = policy && witnessedSize([{ size, witnesses }], policy) === 0;
  const fault =
    faultOf(crypto, proof, record, options.key) ??
    forged ??
    (isShort ? quorumFault([{ size, witnesses }], policy) : undefined);
  return { ok: !fault, seq, origin, size, witnesses, findings: fault ? [{ ...fault, seq }] : [] };
}

function faultOf(crypto: Primitives, proof: Proof, record: string, pinned: ProofOptions['key']): Finding | undefined {
  const { checkpoint, hashes, index } = proof;
  if ((pinned.name ?? checkpoint.origin) !== checkpoint.origin)
    return { code: 'checkpoint_foreign', message: `the proof is of the log ${checkpoint.origin}, not ${pinned.name}` };
  const terms = termsOf(crypto, pinned.publicKey, proof.extra);
  const keyAt = (seq: number): Uint8Array => terms.findLast(({ from }) => from <= seq)?.key ?? pinned.publicKey;
  const signer = [keyAt(checkpoint.size), keyAt(checkpoint.size - 1)].find(
    (key) => checkCheckpoint(crypto, checkpoint, key) === 'signed',
  );
  if (!signer)
    return { code: 'checkpoint_invalid', message: 'neither the pinned key nor its successor signed the checkpoint' };
  if (!checkInclusion(crypto, hashes, { index, hash: leafHash(crypto, record) }, checkpoint))
    return { code: 'proof_invalid', message: `the record is not event ${index} of that log` };
  // Otherwise a stolen later key could sign a tree with any record in it, at any place.
  if (signer !== pinned.publicKey && signedBody(crypto, record, keyAt(index))?.seq !== index)
    return {
      code: 'signature_invalid',
      message: `the key that was in force at event ${index} did not sign the record`,
    };
  return undefined;
}

/** Follows the rotations that start at the pinned key. Any other line proves nothing, and is passed over. */
function termsOf(crypto: Primitives, pinned: Uint8Array, extra: Uint8Array | undefined): Term[] {
  const terms: Term[] = [];
  for (const record of (extra && fromUtf8(extra))?.split('\n') ?? []) {
    const current = terms.at(-1) ?? { from: 0, key: pinned };
    const body = signedBody(crypto, record, current.key);
    const key = body?.type === 'log.key_rotated' ? logKeyOf(body) : undefined;
    if (key && typeof body?.seq === 'number' && body.seq >= current.from) terms.push({ from: body.seq + 1, key });
  }
  return terms;
}

function signedBody(crypto: Primitives, record: string, key: Uint8Array): Body | undefined {
  const frame = splitRecord(record);
  return frame && isSignedBy(crypto, frame, key) ? parseBody(frame.body) : undefined;
}
