// A stream's signature says who sent it, which decides whether ZFS may read it. Whether its packages may enter is
// decided as for any import, by this store's keys and policy.
import { statSync } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { resolve } from 'node:path';

import { placeOfCopy, type StreamStatement } from '../../rules/streams.js';
import { inputError } from '../../system/errors.js';
import { didYouMean } from '../../validation/suggest.js';
import { requireZfs } from '../../zfs/backend.js';
import { readDataset, readTree } from '../../zfs/dataset.js';
import type { Datasets } from '../../zfs/datasets.js';
import { zfsError } from '../../zfs/errors.js';
import { sizeOrNone } from '../../zfs/quota.js';
import { announceScratch, forgetCopy, keptForOthers, whileMounted } from '../../zfs/scratch.js';
import { CheckedStream, receiveInto } from '../../zfs/stream.js';
import { readStatement } from '../../zfs/stream-signature.js';
import type { Context } from '../context.js';
import { mutate } from '../mutate.js';
import { admitImports, type Imported, type ImportOptions, importRefusals } from '../packages/import.js';
import { stageFromSnapshot } from '../packages/stage-from-snapshot.js';
import type { Change } from '../write-path/change.js';

export interface ReceiveOptions extends ImportOptions {
  /** The names of the packages to admit, where not all are wanted. */
  only?: string[];
}

export interface Received extends Pick<StreamStatement, 'origin' | 'name' | 'base' | 'checkpoint'> {
  key_id: string;
  packages: Imported[];
}

export async function receiveStream(context: Context, file: string, options: ReceiveOptions): Promise<Received> {
  const path = resolve(file);
  const decide = async (change: Change): Promise<Received> => {
    const backend = requireZfs(change.backend);
    if (!statSync(path).isFile()) {
      throw inputError('not_a_file', `${path} is not a regular file`, 'Save the stream first, since it is read twice.');
    }
    const handle = await open(path, 'r');
    try {
      return await receive(change, backend.datasets, { path, handle }, options);
    } catch (error) {
      backend.tidy(change.state);
      throw error;
    } finally {
      await handle.close();
    }
  };
  return (await mutate(context, decide, importRefusals([path]))).result;
}

/** Drops a sender's quarantined copy. The packages that came from it stay. */
export function forgetSender(change: Change, origin: string): void {
  const { datasets } = requireZfs(change.backend);
  const sender = change.state.senders.get(origin);
  if (!sender) {
    const origins = change.state.senders.values().map((row) => row.origin);
    const hint = `${didYouMean(origin, origins)}\`axiom replicate list\` shows the senders.`;
    throw zfsError('sender_not_found', `nothing is kept from ${origin}`, hint);
  }
  if (keptForOthers(datasets, readTree(datasets.names.copyParent(sender.copy.id))).length > 0) {
    const copy = datasets.names.copyParent(sender.copy.id);
    change.context.reporter.warn(`${copy} has somebody else's snapshots, so it stays until they are destroyed`);
  }
  forgetCopy(change, datasets, origin);
}

async function receive(
  change: Change,
  datasets: Datasets,
  { path, handle }: { path: string; handle: FileHandle },
  options: ReceiveOptions,
): Promise<Received> {
  const { state, now } = change;
  const { statement, signer, bytes } = readStatement(path, { keys: state.keys, now });
  const { origin, name, base, digest, size, checkpoint, vkey } = statement;
  const wanted = wantedPackages(change, statement, options.only);
  const stream = await CheckedStream.check(handle, path, statement, change.context.reporter);

  const previous = state.senders.get(origin);
  const isRepeat = previous?.digest === digest && previous.sender_seq === statement.seq;
  const copy = isRepeat ? previous.copy : placeOfCopy(change.context.op, statement, previous);
  if (!isRepeat) {
    prepareQuarantine(datasets, copy.id);
    await receiveInto(datasets, datasets.names.copySnapshot(copy), stream, change.context.reporter);
  }
  const staged = await whileMounted(datasets, datasets.names.copySnapshot(copy), (mount) =>
    stageFromSnapshot(change, { mount, label: `${origin}@${name}` }, wanted),
  );
  const packages = await admitImports(change, staged, options);
  if (!isRepeat) {
    const blobs = { signature: change.addBlob(bytes) };
    const data = { origin, name, base, digest, size, checkpoint, vkey, signer, copy, blobs, sender_seq: statement.seq };
    change.emit({ type: 'stream.received', data });
  }
  return { origin, name, base, checkpoint, key_id: signer.key_id, packages };
}

function wantedPackages(
  { state }: Change,
  { packages }: StreamStatement,
  only?: string[],
): StreamStatement['packages'] {
  const names = packages.map(({ name }) => name);
  const unknown = only?.find((name) => !names.includes(name));
  if (unknown !== undefined) {
    throw zfsError(
      'package_not_found',
      `the stream has no package ${unknown}`,
      `${didYouMean(unknown, names)}Check --only.`,
    );
  }
  return packages.filter(
    ({ id, name, changed }) => (only?.includes(name) ?? true) && (changed || !state.packages.get(id)),
  );
}

/** What is received goes under a dataset of ours, which marks it as ours and gives it the store's quota. */
function prepareQuarantine(datasets: Datasets, id: string): void {
  const { names } = datasets;
  const name = names.copyParent(id);
  announceScratch(datasets);
  const parent = readDataset(name);
  if (!parent) datasets.create(name, { canmount: 'off' });
  const quota = readDataset(names.store)?.number('quota') ?? 0;
  if (quota !== (parent?.number('quota') ?? 0)) datasets.set(name, 'quota', sizeOrNone(quota));
}
