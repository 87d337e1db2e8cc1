import type { Checkpoint } from '../../events/tlog/checkpoint.js';
import { formatNote } from '../../events/tlog/note.js';
import { toBase64 } from '../../system/bytes.js';

export interface CheckpointSummary {
  origin: string;
  size: number;
  root: string;
  /** The signed note. */
  checkpoint: string;
}

export function summarizeCheckpoint(checkpoint: Checkpoint): CheckpointSummary {
  const { origin, size, root } = checkpoint;
  return { origin, size, root: toBase64(root), checkpoint: formatNote(checkpoint) };
}

/** The lines of a file's text, for `report`. */
export function linesOfText(text: string): string[] {
  return text.slice(0, -1).split('\n');
}
