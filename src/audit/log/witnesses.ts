// Which witnesses cosigned a checkpoint, and whether they are enough.
import type { Primitives } from '../../crypto/primitives.js';
import type { Checkpoint } from '../../events/tlog/checkpoint.js';
import { checkNote, cosignedSeconds, linesOf, type NoteKey, parseVkey } from '../../events/tlog/note.js';
import { toBase64 } from '../../system/bytes.js';
import { inputError } from '../../system/errors.js';
import { plural } from '../../validation/text.js';
import type { Finding } from './findings.js';

const LAST_SECOND = Date.UTC(9999, 11, 31) / 1000;

export interface WitnessPolicy {
  keys: readonly NoteKey[];
  quorum: number;
}

export interface Cosigning {
  name: string;
  /** A cosignature does not cover its signer's name, so witnesses are counted by key. */
  key: string;
  time: string;
}

interface Cosigned {
  size: number;
  witnesses: readonly Cosigning[];
}

/** By default the quorum is all of them. */
export function witnessPolicy(
  crypto: Primitives,
  vkeys: readonly string[],
  quorum?: number,
): WitnessPolicy | undefined {
  if (vkeys.length === 0 && quorum === undefined) return undefined;
  const keys = vkeys.map((vkey) => parseVkey(crypto, 'witness', vkey));
  const distinct = new Set(keys.map(({ publicKey }) => toBase64(publicKey))).size;
  const needed = quorum ?? distinct;
  if (Number.isInteger(needed) && needed >= 1 && needed <= distinct) return { keys, quorum: needed };
  const message = `a quorum of ${needed} cannot be made of ${plural(distinct, 'distinct witness key')}`;
  throw inputError('usage', message, 'Name more witnesses, or change the quorum.');
}

export function cosigningsOf(
  crypto: Primitives,
  { name, checkpoint }: { name: string; checkpoint: Checkpoint },
  policy: WitnessPolicy | undefined,
): { cosignings: Cosigning[]; forged?: Finding } {
  const cosignings = new Map<string, Cosigning>();
  for (const witness of policy?.keys ?? []) {
    if (checkNote(crypto, checkpoint, witness) === 'forged') {
      const message = `${name} has a cosignature that ${witness.name} did not make`;
      return { cosignings: [], forged: { code: 'cosignature_invalid', message } };
    }
    for (const line of linesOf(checkpoint, witness)) {
      const key = toBase64(witness.publicKey);
      const time = new Date(Math.min(Number(cosignedSeconds(line)), LAST_SECOND) * 1000).toISOString();
      cosignings.set(key, { name: witness.name, key, time });
    }
  }
  return { cosignings: [...cosignings.values()] };
}

/** The most events that a quorum has seen. The checkpoints are of one history, so a later one counts for an earlier. */
export function witnessedSize(checkpoints: readonly Cosigned[], { quorum }: WitnessPolicy): number {
  return [...seenBy(checkpoints).values()].sort((a, b) => b - a)[quorum - 1] ?? 0;
}

export function quorumFault(checkpoints: readonly Cosigned[], { quorum }: WitnessPolicy): Finding {
  const cosigners = plural(seenBy(checkpoints).size, 'witness has', 'witnesses have');
  return { code: 'witness_quorum_not_met', message: `${cosigners} cosigned this log, and the quorum is ${quorum}` };
}

function seenBy(checkpoints: readonly Cosigned[]): Map<string, number> {
  const seen = new Map<string, number>();
  for (const { size, witnesses } of checkpoints)
    for (const { key } of witnesses) seen.set(key, Math.max(size, seen.get(key) ?? 0));
  return seen;
}
