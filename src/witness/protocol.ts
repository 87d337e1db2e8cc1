// The witness protocol (c2sp.org/tlog-witness). A log posts to `add-checkpoint`:
//
//   old N                the size that the witness last cosigned
//   base64(hash)         one line for each hash of the consistency proof
//   an empty line
//   the signed checkpoint
import { parseDecimal } from '../events/tlog/checkpoint.js';
import { formatHashesAndCheckpoint, type HashesAndCheckpoint, parseHashesAndCheckpoint } from '../events/tlog/proof.js';
import { KiB } from '../system/sizes.js';

export const ADD_CHECKPOINT = 'add-checkpoint';
export const SIZE_CONTENT_TYPE = 'text/x.tlog.size';
/** A note may have 16 signatures of 5 kB each, which is 107 kB in base64. */
export const MAX_MESSAGE_BYTES = 128 * KiB;

export interface Submission extends HashesAndCheckpoint {
  oldSize: number;
}

export function formatSubmission(submission: Submission): string {
  return `old ${submission.oldSize}\n${formatHashesAndCheckpoint(submission)}`;
}

export function parseSubmission(text: string): Submission | undefined {
  const [opening = '', decimal = ''] = /^old (.*)\n/.exec(text) ?? [];
  const oldSize = parseDecimal(decimal);
  const rest = parseHashesAndCheckpoint(text.slice(opening.length));
  return rest && oldSize !== undefined ? { ...rest, oldSize } : undefined;
}
