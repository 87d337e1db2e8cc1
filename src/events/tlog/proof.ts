// A proof that one record is in a log (c2sp.org/tlog-proof):
//
//   c2sp.org/tlog-proof@v1
//   extra base64(data)          optional, and authenticated by nothing here
//   index N
//   base64(hash)                one line for each sibling, the deepest first
//   an empty line
//   the signed checkpoint
import { fromBase64, toBase64 } from '../../system/bytes.js';
import { type Checkpoint, parseCheckpoint, parseDecimal, parseHash } from './checkpoint.js';
import { formatNote } from './note.js';

const HEADER = 'c2sp.org/tlog-proof@v1';
const MAX_HASHES = 63;

/** What a proof and a request to a witness have in common: hashes, an empty line and a checkpoint. */
export interface HashesAndCheckpoint {
  hashes: Uint8Array[];
  checkpoint: Checkpoint;
}

export interface Proof extends HashesAndCheckpoint {
  extra?: Uint8Array;
  index: number;
}

export function formatProof(proof: Proof): string {
  const extra = proof.extra ? `extra ${toBase64(proof.extra)}\n` : '';
  return `${HEADER}\n${extra}index ${proof.index}\n${formatHashesAndCheckpoint(proof)}`;
}

export function parseProof(text: string): Proof | undefined {
  const [opening = '', header, encoded, decimal = ''] = /^(.*)\n(?:extra (.*)\n)?index (.*)\n/.exec(text) ?? [];
  const index = parseDecimal(decimal);
  const extra = encoded === undefined ? undefined : fromBase64(encoded);
  const rest = parseHashesAndCheckpoint(text.slice(opening.length));
  if (header !== HEADER || index === undefined || (encoded !== undefined && !extra)) return undefined;
  return rest && { ...rest, extra, index };
}

export function formatHashesAndCheckpoint({ hashes, checkpoint }: HashesAndCheckpoint): string {
  return `${hashes.map((hash) => `${toBase64(hash)}\n`).join('')}\n${formatNote(checkpoint)}`;
}

export function parseHashesAndCheckpoint(text: string): HashesAndCheckpoint | undefined {
  const split = `\n${text}`.indexOf('\n\n');
  if (split < 0) return undefined;
  const lines = text.slice(0, split).split('\n').slice(0, -1);
  const hashes = lines.flatMap((line) => parseHash(line) ?? []);
  const checkpoint = parseCheckpoint(text.slice(split + 1));
  return checkpoint && hashes.length === lines.length && lines.length <= MAX_HASHES
    ? { hashes, checkpoint }
    : undefined;
}
