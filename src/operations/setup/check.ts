// `setup --check`: whether each part of a store is in place. It changes nothing, and reads no package.
import { STORE_FOLDERS } from '../../projections/paths.js';
import type { StoreRow } from '../../projections/rows.js';
import { statOf } from '../../store/durable.js';
import type { Layout } from '../../store/layout.js';
import { loadLogKey } from '../../store/log-key.js';
import { datasetAt } from '../../store/mount-marker.js';
import { currentUid, exposureOf } from '../../store/ownership.js';
import { readStore } from '../../store/store.js';
import { toAxiomError } from '../../system/errors.js';
import { abridge, plural } from '../../validation/text.js';
import { partFindings } from '../../zfs/compare.js';
import { readDataset } from '../../zfs/dataset.js';
import { Datasets } from '../../zfs/datasets.js';
import { encryptionOf } from '../../zfs/encryption.js';
import { writerOf } from '../../zfs/findings.js';
import { claimantsOf } from '../../zfs/mounts.js';
import { DEFAULT_DATASET } from '../../zfs/names.js';
import { partsOf } from '../../zfs/parts.js';
import { isOpenZfs } from '../../zfs/program.js';
import { findDatasets } from '../../zfs/provision.js';
import { describeQuota } from '../../zfs/quota.js';
import { recordedStore } from './create-store.js';
import type { SetupRequest } from './setup.js';

export interface PartStatus {
  part: string;
  /** `unchecked` is what this user, or this machine, cannot see. */
  status: 'ok' | 'failed' | 'unchecked';
  detail: string;
}

type Status = Omit<PartStatus, 'part'>;

const OUT_OF_REACH = ['program_missing', 'root_required', 'store_is_copy', 'not_permitted'];
const ok = (detail: string): Status => ({ status: 'ok', detail });
const failed = (detail: string): Status => ({ status: 'failed', detail });

export function checkSetup(layout: Layout, request: SetupRequest): { ok: boolean; root: string; parts: PartStatus[] } {
  let store: StoreRow | undefined;
  const parts = [
    check('log', () => {
      store = recordedStore(layout);
      return ok(
        plural(
          readStore(layout, ({ log }) => log.size()),
          'event',
        ),
      );
    }),
  ];
  const wanted = request.backend ?? (request.dataset === undefined ? undefined : 'zfs');
  if (store) parts.push(...storeParts(layout, store, { ...request, backend: wanted }));
  const dataset = store
    ? store.dataset
    : (request.dataset ?? datasetAt(layout) ?? (wanted === 'zfs' ? DEFAULT_DATASET : undefined));
  if (dataset !== undefined) parts.push(...zfsParts(layout, dataset, store));
  return { ok: parts.every(({ status }) => status !== 'failed'), root: layout.root, parts };
}

function check(part: string, look: () => Status): PartStatus {
  try {
    return { part, ...look() };
  } catch (thrown) {
    const { code, message } = toAxiomError(thrown);
    return { part, status: part !== 'log' && OUT_OF_REACH.includes(code) ? 'unchecked' : 'failed', detail: message };
  }
}

function storeParts(layout: Layout, store: StoreRow, request: SetupRequest): PartStatus[] {
  const owner = statOf(layout.root)?.uid ?? currentUid();
  const folder = (path: string, mode?: number): Status => {
    const stats = statOf(path);
    if (!stats) return failed('it is missing');
    const exposure = exposureOf(stats, owner);
    if (exposure) return failed(`it ${exposure}`);
    if (!stats.isDirectory()) return failed('it is not a folder');
    const found = stats.mode & 0o777;
    return found === (mode ?? found)
      ? ok(`mode ${found.toString(8)}`)
      : failed(`its mode is ${found.toString(8)}, not ${mode?.toString(8)}`);
  };
  const kind = store.dataset === undefined ? 'a plain directory' : `ZFS, on ${store.dataset}`;
  const isAsAsked =
    (request.backend ?? store.backend) === store.backend && (request.dataset ?? store.dataset) === store.dataset;
  return [
    check('backend', () => (isAsAsked ? ok(kind) : failed(`it is ${kind}`))),
    check('log key', () => {
      loadLogKey(layout, store.log_key);
      return ok('it is the one that the log names');
    }),
    check(layout.root, () => folder(layout.root)),
    ...STORE_FOLDERS.map(([path, mode]) => check(layout.path(path), () => folder(layout.path(path), mode))),
    check(layout.etc, () => folder(layout.etc)),
  ];
}

function zfsParts(layout: Layout, base: string, store: StoreRow | undefined): PartStatus[] {
  const parts: PartStatus[] = [];
  const whole = check('ZFS', () => {
    const datasets = store ? new Datasets(layout, base, store.origin) : findDatasets(layout, base);
    if (!datasets) return failed(`there is no dataset ${base}`);
    if (store) datasets.assertAtRoot();
    const modern = isOpenZfs();
    const claimants = claimantsOf(datasets);
    if (claimants.length > 0)
      parts.push({
        part: 'mount point',
        ...failed(`${abridge(claimants)} also mounts there, and could hide the store`),
      });
    const isWriting = writerOf(layout, readDataset(datasets.names.store)) !== undefined;
    for (const part of partsOf(datasets, { isWriting })) {
      const dataset = readDataset(part.name);
      const findings = partFindings(datasets, part, dataset, modern).map(({ detail }) => detail);
      const quota = part.name === datasets.names.store ? `, quota ${describeQuota(dataset?.number('quota') ?? 0)}` : '';
      const state = part.path === undefined ? 'never mounted' : `mounted at ${layout.path(part.path)}${quota}`;
      parts.push({ part: part.name, ...(findings.length > 0 ? failed(findings.join('; ')) : ok(state)) });
    }
    const encryption = encryptionOf(base);
    const cipher = encryption?.cipher ?? 'off';
    parts.push({
      part: 'encryption',
      ...(encryption?.isLocked ? failed(`${cipher}, locked: run \`axiom unlock\``) : ok(cipher)),
    });
    return ok(modern ? 'OpenZFS' : 'zfs-fuse, or OpenZFS before 0.8');
  });
  return [whole, ...parts];
}
