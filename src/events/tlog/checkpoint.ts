// A checkpoint (c2sp.org/tlog-checkpoint) is a signed note whose text is
//
//   ORIGIN
//   the number of records, in decimal
//   base64(root hash)
//
// and then any further lines, which are signed and not read.
import type { Primitives } from '../../crypto/primitives.js';
import { fromBase64, toBase64 } from '../../system/bytes.js';
import { assertNoTransitDamage, restoreNote } from '../../validation/transit.js';
import { logError } from '../errors.js';
import { HASH_BYTES, type TreeHead } from './merkle.js';
import { checkNote, type Note, noteKey, parseNote, type Signer, signNote } from './note.js';

export interface Checkpoint extends Note, TreeHead {
  origin: string;
}

export function signCheckpoint(crypto: Primitives, origin: string, head: TreeHead, key: Signer): Checkpoint {
  const text = `${origin}\n${head.size}\n${toBase64(head.root)}\n`;
  return { origin, ...head, text, signatures: [signNote(crypto, text, origin, key)] };
}

/** Checks the form alone. */
export function parseCheckpoint(signedNote: string): Checkpoint | undefined {
  const note = parseNote(signedNote);
  const lines = note?.text.slice(0, -1).split('\n') ?? [];
  const [origin = '', decimal = '', encoded = ''] = lines;
  const [size, root] = [parseDecimal(decimal), parseHash(encoded)];
  return note && size !== undefined && root && !lines.includes('') ? { ...note, origin, size, root } : undefined;
}

/** Checkpoints that were written end to end. Each ends with its last signature line, and all else is passed over. */
export function parseCheckpoints(signedNotes: string): Checkpoint[] {
  const lines = signedNotes.split('\n');
  const isSignature = (index: number): boolean => lines[index]?.startsWith('— ') ?? false;
  let start = 0;
  return lines.flatMap((_, index) => {
    if (!isSignature(index) || isSignature(index + 1)) return [];
    const note = `${lines.slice(start, index + 1).join('\n')}\n`;
    start = index + 1;
    return parseCheckpoint(note) ?? [];
  });
}

/** As `parseCheckpoint`, for one that a person supplied, perhaps by mail or from a terminal. */
export function requireCheckpoint(signedNote: string, name: string): Checkpoint {
  const checkpoint = parseCheckpoint(restoreNote(signedNote));
  if (checkpoint) return checkpoint;
  assertNoTransitDamage(signedNote, name);
  const hint = 'Give the whole of what `axiom log checkpoint` wrote, with its empty line and its signatures.';
  throw logError('checkpoint_malformed', `${name} is not a signed checkpoint`, hint);
}

/** A log's key is named after its origin. */
export function checkCheckpoint(
  crypto: Primitives,
  checkpoint: Checkpoint,
  logKey: Uint8Array,
): ReturnType<typeof checkNote> {
  return checkNote(crypto, checkpoint, noteKey(crypto, 'log', checkpoint.origin, logKey));
}

/** No sign and no leading zero. */
export function parseDecimal(text: string): number | undefined {
  return /^(0|[1-9]\d*)$/.test(text) && Number.isSafeInteger(Number(text)) ? Number(text) : undefined;
}

export function parseHash(base64: string): Uint8Array | undefined {
  const hash = fromBase64(base64);
  return hash?.length === HASH_BYTES ? hash : undefined;
}
