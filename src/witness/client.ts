import { nodeCrypto } from '../crypto/node.js';
import { type Checkpoint, parseDecimal } from '../events/tlog/checkpoint.js';
import { checkNote, linesOf, type NoteKey, type NoteSignature, parseSignatures } from '../events/tlog/note.js';
import { type Answer, post } from '../net/client.js';
import { utf8 } from '../system/bytes.js';
import type { AxiomError } from '../system/errors.js';
import { urlInside } from '../validation/url.js';
import { witnessError } from './errors.js';
import { ADD_CHECKPOINT, formatSubmission, MAX_MESSAGE_BYTES, SIZE_CONTENT_TYPE } from './protocol.js';

const MOST_ROUNDS = 5;
const EVIDENCE_HINT =
  'The store may have been restored from an old copy, or rewritten. Keep it as evidence, and compare it with the checkpoint that the witness serves.';

interface RemoteWitness {
  url: URL;
  key: NoteKey;
  ca?: string;
  timeoutMs: number;
  attempts?: number;
}

/** Asks from size 0, and learns from the refusal what the witness last cosigned, so the log keeps no state for it. */
export async function requestCosignature(
  witness: RemoteWitness,
  checkpoint: Checkpoint,
  proveFrom: (oldSize: number) => Uint8Array[],
): Promise<NoteSignature> {
  const { url, key, ca, timeoutMs, attempts } = witness;
  const options = { maxBytes: MAX_MESSAGE_BYTES, ca, timeoutMs, attempts };
  for (let round = 0, oldSize = 0; round < MOST_ROUNDS; round++) {
    const body = utf8(formatSubmission({ oldSize, hashes: proveFrom(oldSize), checkpoint }));
    const answer = await post(urlInside(url, ADD_CHECKPOINT), body, options);
    if (answer.status === 200) return cosignatureIn(answer, checkpoint, key);
    const size = sizeIn(answer);
    if (size === undefined || size === oldSize) throw refusal(answer.status, oldSize, key);
    if (size > checkpoint.size) {
      const message = `${key.name} has cosigned ${size} events of this log, which now has ${checkpoint.size}`;
      throw witnessError('witness_saw_more', message, EVIDENCE_HINT);
    }
    oldSize = size;
  }
  throw witnessError('witness_declined', `${key.name} keeps changing the size that it expects`, 'Try again later.');
}

function cosignatureIn({ body }: Answer, { text }: Checkpoint, key: NoteKey): NoteSignature {
  const note = { text, signatures: parseSignatures(body.toString()) ?? [] };
  const [line] = linesOf(note, key);
  if (line && checkNote(nodeCrypto, note, key) === 'signed') return line;
  const message = `the answer holds no good cosignature by ${key.name}`;
  throw witnessError('cosignature_invalid', message, "Check the witness's address and verifier key.");
}

function sizeIn({ status, contentType, body }: Answer): number | undefined {
  const isSize = status === 409 && contentType?.split(';')[0]?.trim() === SIZE_CONTENT_TYPE;
  return isSize ? parseDecimal(body.toString().replace(/\n$/, '')) : undefined;
}

function refusal(status: number, oldSize: number, { name }: NoteKey): AxiomError {
  // Version 1.0.0 of the protocol answers 409 for another root at the same size.
  if (oldSize > 0 && (status === 422 || status === 409))
    return witnessError('witness_saw_other', `${name} has cosigned another history of this log`, EVIDENCE_HINT);
  const hint =
    "Give its operator what `axiom log vkey` prints, also after each rotation, and check the witness's address.";
  const causes: Record<number, string> = { 403: "does not have this log's current key", 404: 'does not know this log' };
  return witnessError('witness_declined', `${name} ${causes[status] ?? `answered ${status}`}`, hint);
}
