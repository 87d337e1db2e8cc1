// A witness cosigns a log's checkpoint only if it extends the last one that it cosigned for that log.
import { nodeCrypto } from '../crypto/node.js';
import { checkConsistency } from '../events/tlog/merkle.js';
import {
  checkNote,
  cosignNote,
  formatNote,
  formatSignatures,
  linesOf,
  type NoteKey,
  type Signer,
} from '../events/tlog/note.js';
import type { Reporter } from '../system/reporter.js';
import type { WitnessMemory } from './memory.js';
import { parseSubmission, SIZE_CONTENT_TYPE, type Submission } from './protocol.js';

export interface Reply {
  status: number;
  body: string;
  contentType?: string;
}

interface WitnessSettings {
  name: string;
  key: Signer;
  /** Each is named after its log's origin. A log that has rotated its key may have several. */
  logs: readonly NoteKey[];
  memory: WitnessMemory;
  reporter: Reporter;
}

export class Witness {
  constructor(private readonly settings: WitnessSettings) {}

  addCheckpoint(body: string, now: Date): Reply {
    const submission = parseSubmission(body);
    if (!submission) return { status: 400, body: 'this is not an add-checkpoint request\n' };
    const { checkpoint, oldSize } = submission;
    const keys = this.settings.logs.filter(({ name }) => name === checkpoint.origin);
    if (keys.length === 0) return { status: 404, body: 'this witness does not know that log\n' };
    const verdicts = keys.map((key) => checkNote(nodeCrypto, checkpoint, key));
    if (!verdicts.includes('signed') || verdicts.includes('forged'))
      return { status: 403, body: 'the checkpoint is not signed by a key that this witness has for that log\n' };
    if (oldSize > checkpoint.size) return { status: 400, body: 'the old size is larger than the checkpoint\n' };

    // Lines that were not verified are dropped, so that nobody can have the witness serve them.
    const signed = { ...checkpoint, signatures: keys.flatMap((key) => linesOf(checkpoint, key).slice(0, 1)) };
    return this.settings.memory.atomically(() => this.advance({ ...submission, checkpoint: signed }, now));
  }

  latest(originHash: string): Reply {
    const checkpoint = this.settings.memory.latest(originHash);
    return checkpoint ? { status: 200, body: formatNote(checkpoint) } : { status: 404, body: 'no such log\n' };
  }

  private advance({ checkpoint, oldSize, hashes }: Submission, now: Date): Reply {
    const { name, key, memory, reporter } = this.settings;
    const { origin, size, text, signatures } = checkpoint;
    const old = memory.latest(nodeCrypto.sha256Hex(origin)) ?? { size: 0, root: new Uint8Array() };
    if (oldSize !== old.size) return { status: 409, body: `${old.size}\n`, contentType: SIZE_CONTENT_TYPE };
    if (!checkConsistency(nodeCrypto, hashes, old, checkpoint)) {
      memory.keepConflict(checkpoint, now);
      reporter.warn(`${origin}: refused a checkpoint of size ${size} that was not shown to extend size ${old.size}`);
      return { status: 422, body: 'the checkpoint does not extend the one that was last cosigned\n' };
    }
    const cosignature = cosignNote(nodeCrypto, text, name, key, now);
    memory.remember({ ...checkpoint, signatures: [...signatures, cosignature] });
    return { status: 200, body: formatSignatures([cosignature]) };
  }
}
