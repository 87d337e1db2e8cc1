import { renameSync, rmSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';

import { packageLabel } from '../../events/catalogue/packages.js';
import { formatNote } from '../../events/tlog/note.js';
import { allPackages } from '../../projections/find-packages.js';
import type { SnapshotRow } from '../../projections/rows.js';
import type { State } from '../../projections/state.js';
import { allSnapshots } from '../../projections/zfs.js';
import { streamError, type StreamStatement } from '../../rules/streams.js';
import { currentCheckpoint, logVkey } from '../../store/checkpoints.js';
import { createFile, statOf, syncPath, temporaryName } from '../../store/durable.js';
import { readStore } from '../../store/store.js';
import { inputError } from '../../system/errors.js';
import { whileInterruptible } from '../../system/interrupt.js';
import type { Certificate } from '../../trust/certificate.js';
import type { SigningKey } from '../../trust/signing-key.js';
import { standingOf } from '../../trust/standing.js';
import { abridge } from '../../validation/text.js';
import { requireZfs } from '../../zfs/backend.js';
import type { Datasets } from '../../zfs/datasets.js';
import { encryptionOf } from '../../zfs/encryption.js';
import { zfsError } from '../../zfs/errors.js';
import { liveSnapshots, planSnapshot } from '../../zfs/snapshots.js';
import { sendTo } from '../../zfs/stream.js';
import { signaturePath, signStatement } from '../../zfs/stream-signature.js';
import type { Context } from '../context.js';
import { mutate } from '../mutate.js';
import type { Change } from '../write-path/change.js';
import { findSnapshot } from './snapshots.js';

export interface SendRequest {
  output: string;
  key: SigningKey;
  certificate?: Certificate;
  /** The snapshot that the receiver has, or `true` for the last one sent. */
  from?: string | true;
}

export interface Sent extends Pick<StreamStatement, 'name' | 'base' | 'digest' | 'size'> {
  output: string;
  signature: string;
  packages: number;
  key_id: string;
}

type Plan = Pick<StreamStatement, 'origin' | 'name' | 'seq' | 'base' | 'packages'> & { datasets: Datasets };

/** Takes a snapshot and writes it out. The slow part holds no lock, and the stream appears only once it is recorded. */
export async function sendStream(context: Context, { key, certificate, from, ...request }: SendRequest): Promise<Sent> {
  const output = resolve(request.output);
  const signature = signaturePath(output);
  const taken = [output, signature].find((path) => statOf(path));
  if (taken) throw inputError('file_exists', `${taken} already exists`, 'Choose another name, or move it away.');

  const partial = temporaryName(output);
  rmSync(partial, { force: true });
  const file = await open(partial, 'wx', 0o644);
  try {
    const { datasets, ...plan } = (await mutate(context, (change) => planStream(change, from))).result;
    const { name, base } = plan;
    const anchor = readStore(context.layout, (store) => ({
      checkpoint: formatNote(currentCheckpoint(store)),
      vkey: logVkey(store.state),
    }));
    const { names } = datasets;
    const summary = await whileInterruptible(() =>
      sendTo(file, names.snapshot(name), base && names.snapshot(base), context.reporter),
    );
    await file.sync();
    const signed = signStatement({ ...plan, ...summary, ...anchor }, key, certificate);

    const data = { name, base, ...summary, packages: plan.packages.length, key_id: key.id };
    await mutate(context, (change) => change.emit({ type: 'stream.sent', data }));
    createFile(signature, signed);
    renameSync(partial, output);
    syncPath(dirname(output));
    return { ...data, output, signature };
  } finally {
    await file.close();
    rmSync(partial, { force: true });
  }
}

function planStream(change: Change, from: SendRequest['from']): Plan {
  const { state, context } = change;
  const { datasets } = requireZfs(change.backend);
  const base = from === undefined ? undefined : baseOf(state, from);
  if (base && !liveSnapshots(datasets, [base]).has(base.name)) {
    throw zfsError('snapshot_not_found', `${base.snapshot} is gone from the pool`, 'Send a full stream.');
  }
  if (encryptionOf(datasets.names.store)) context.reporter.warn('the store is encrypted, and the stream will not be');

  const all = allPackages(state);
  const revoked = all.filter((row) => !standingOf(row, state.keys).usable);
  if (revoked.length > 0)
    context.reporter.warn(`not offered, as their keys are revoked: ${abridge(revoked.map(packageLabel))}`);
  const packages = all
    .filter((row) => !revoked.includes(row))
    .map(({ id, name, version, revision, seq }) => ({ id, name, version, revision, changed: seq > (base?.seq ?? 0) }));

  const { name, seq } = findSnapshot(state, planSnapshot(datasets, change, 'replication'));
  return { datasets, origin: datasets.origin, name, seq, base: base?.name, packages };
}

function baseOf(state: State, from: string | true): SnapshotRow {
  const base = from === true ? allSnapshots(state).findLast(({ sent }) => sent) : findSnapshot(state, from);
  if (base?.sent) return base;
  const message = base ? `the snapshot ${base.name} was never sent` : 'no snapshot that was sent is left to build on';
  throw streamError('stream_base_missing', message, 'Send a full stream.');
}
