// Cosignatures are evidence about the log and no part of it: an event for each would need cosigning in its turn.
import { join } from 'node:path';

import { nodeCrypto } from '../../crypto/node.js';
import { type Checkpoint, parseCheckpoint, parseCheckpoints } from '../../events/tlog/checkpoint.js';
import { checkConsistency, GrowingTree, proveConsistency } from '../../events/tlog/merkle.js';
import { formatNote, type NoteSignature } from '../../events/tlog/note.js';
import { treeDamaged } from '../../events/tlog/stored-tree.js';
import { readCa } from '../../net/ca.js';
import { type WitnessConfiguration, WITNESSES_FILE } from '../../rules/witnesses-file.js';
import {
  COSIGNATURES,
  COSIGNED_CHECKPOINT,
  currentCheckpoint,
  readCosignatures,
  readCosigned,
} from '../../store/checkpoints.js';
import { replaceFile } from '../../store/durable.js';
import type { Layout } from '../../store/layout.js';
import { lockForWriting } from '../../store/lock.js';
import { readStore } from '../../store/store.js';
import { AxiomError, Exit, toAxiomError } from '../../system/errors.js';
import { requestCosignature } from '../../witness/client.js';
import { readWitnesses } from '../../witness/configuration.js';
import { witnessError } from '../../witness/errors.js';
import type { Context } from '../context.js';

const MOST_ROUNDS = 4;

interface CosignOptions {
  /** Whether to keep the result in the store, which only its owner can. */
  keep: boolean;
  attempts?: number;
}

interface Cosigned {
  checkpoint: Checkpoint;
  witnesses: string[];
}

type Response = NoteSignature | AxiomError;

export function configuredWitnesses(layout: Layout): WitnessConfiguration {
  const configuration = readWitnesses(layout);
  if (configuration && configuration.witnesses.length > 0) return configuration;
  const hint = `List each in ${join(layout.etc, WITNESSES_FILE)}, as witnesses: [{url: https://..., vkey: NAME+ID+KEY}].`;
  throw witnessError('no_witnesses', 'no witness is configured', hint);
}

/** Fails unless a quorum cosigns, and also if any one witness has seen another history. */
export async function cosign(
  context: Context,
  configuration: WitnessConfiguration,
  options: CosignOptions,
): Promise<Cosigned> {
  const { checkpoint, responses } = await gather(context.layout, configuration, options);
  const failures = responses.filter((response) => response instanceof AxiomError);
  const alarm = failures.find(({ code }) => code.startsWith('witness_saw_'));
  if (alarm) throw alarm;
  const cosignatures = responses.flatMap((response) => (response instanceof AxiomError ? [] : response));
  const isShort = cosignatures.length < configuration.quorum;
  const cause = isShort ? (failures.find(({ exit }) => exit === Exit.security) ?? failures[0]) : undefined;
  for (const failure of failures) if (failure !== cause) context.reporter.warn(failure.message);
  if (cause?.exit === Exit.security) throw cause;
  if (cause) {
    const message = `${cosignatures.length} of the ${configuration.quorum} needed witnesses cosigned: ${cause.message}`;
    throw witnessError('witness_quorum_not_met', message, cause.hint);
  }
  const cosigned = { ...checkpoint, signatures: [...checkpoint.signatures, ...cosignatures] };
  if (options.keep) await keep(context, cosigned);
  return { checkpoint: cosigned, witnesses: cosignatures.map(({ name }) => name) };
}

async function gather(
  layout: Layout,
  { witnesses, timeoutMs }: WitnessConfiguration,
  { attempts }: CosignOptions,
): Promise<{ checkpoint: Checkpoint; responses: Response[] }> {
  for (let round = 1; ; round++) {
    const checkpoint = readStore(layout, currentCheckpoint);
    const ask = async ({ caFile, ...witness }: (typeof witnesses)[number]): Promise<NoteSignature> => {
      const remote = { ...witness, ca: caFile === undefined ? undefined : readCa(caFile), timeoutMs, attempts };
      return requestCosignature(remote, checkpoint, (oldSize) => proveGrowth(layout, oldSize, checkpoint));
    };
    const responses = await Promise.all(witnesses.map((witness) => ask(witness).catch(toAxiomError)));
    // Another command may have added events since, and shown them to a witness first.
    const isAhead = responses.some(
      (response) => response instanceof AxiomError && response.code === 'witness_saw_more',
    );
    if (!isAhead || readStore(layout, ({ log }) => log.size()) === checkpoint.size) return { checkpoint, responses };
    if (round === MOST_ROUNDS)
      throw witnessError('witness_declined', 'the log keeps growing past what is sent', 'Try again later.');
  }
}

/** Checked here first, so that a damaged node is not reported as a witness's proof of a fork. */
function proveGrowth(layout: Layout, oldSize: number, checkpoint: Checkpoint): Uint8Array[] {
  return readStore(layout, ({ log: { tree } }) => {
    const proof = proveConsistency(nodeCrypto, tree.node, oldSize, checkpoint.size);
    const root = new GrowingTree(nodeCrypto).resume(tree.node, oldSize).root();
    if (checkConsistency(nodeCrypto, proof, { size: oldSize, root }, checkpoint)) return proof;
    throw treeDamaged('the Merkle tree does not add up to the signed checkpoint');
  });
}

async function keep({ layout, command, reporter }: Context, checkpoint: Checkpoint): Promise<void> {
  const lock = await lockForWriting(layout, command, reporter);
  try {
    const kept = parseCheckpoint(readCosigned(layout)?.note ?? '');
    if (kept && kept.size > checkpoint.size) return;
    if (kept) archive(layout, kept, checkpoint);
    replaceFile(layout.path(COSIGNED_CHECKPOINT), formatNote(checkpoint));
  } finally {
    lock.release();
  }
}

/**
 * A witness's first cosignature of a size bounds the events before it, and its last one those after it. The ones in
 * between add nothing, so an idle store's file does not grow.
 */
function archive(layout: Layout, replaced: Checkpoint, next: Checkpoint): void {
  const archived = readCosignatures(layout) ?? '';
  const earlier = parseCheckpoints(archived).filter(({ text }) => text === replaced.text);
  const signers = new Set(earlier.flatMap(({ signatures }) => signatures.map(({ name }) => name)));
  if (next.text === replaced.text && replaced.signatures.every(({ name }) => signers.has(name))) return;
  replaceFile(layout.path(COSIGNATURES), archived + formatNote(replaced));
}
