import { randomBytes } from 'node:crypto';
import { hostname } from 'node:os';

import { ORIGIN_PATTERN, type Predecessor } from '../../events/catalogue/store.js';
import type { StoreRow } from '../../projections/rows.js';
import { storeOf } from '../../projections/store.js';
import { unusableRoot } from '../../rules/usable-root.js';
import { storeError } from '../../store/errors.js';
import type { Layout } from '../../store/layout.js';
import { datasetAt, markerOf } from '../../store/mount-marker.js';
import { assertMayWrite } from '../../store/ownership.js';
import { readStore } from '../../store/store.js';
import { inputError } from '../../system/errors.js';
import { DEFAULT_DATASET } from '../../zfs/names.js';
import { hasDefaultPool } from '../../zfs/provision.js';
import type { Context } from '../context.js';
import { createStore, recordedStore } from './create-store.js';
import { setUpOnZfs, type ZfsRequest } from './zfs.js';

export interface SetupRequest extends Partial<ZfsRequest> {
  backend?: StoreRow['backend'];
}
export type SetupResult = Pick<StoreRow, 'backend' | 'dataset' | 'origin'> & { root: string; created: boolean };

/** Makes a store, finishes one that was interrupted, or mounts the one that is there. */
export async function setUp(context: Context, request: SetupRequest): Promise<SetupResult> {
  const { layout } = context;
  const origin = parseOrigin(
    request.origin ?? `axiom/${hostname().replace(/[^\w.-]/g, '-')}/${randomBytes(4).toString('hex')}`,
  );
  assertMayWrite(layout);
  const problem = unusableRoot(layout.root);
  if (problem) context.reporter.warn(`${problem}: it can keep packages, but no environment`);
  const { predecessor } = request;
  if (predecessor) assertMaySucceed(layout, predecessor, origin);
  const dataset = chooseDataset(layout, request);
  const created = await (dataset === undefined
    ? createStore(context, { backend: 'dir', origin, predecessor })
    : setUpOnZfs(context, { ...request, dataset, origin }));
  const store = readStore(layout, ({ state }) => storeOf(state));
  return { root: layout.root, backend: store.backend, dataset: store.dataset, origin: store.origin, created };
}

/** Witnesses and auditors know a log by its origin, so a successor is a new store with a new one. */
function assertMaySucceed(layout: Layout, predecessor: Predecessor, origin: string): void {
  if (origin === predecessor.origin)
    throw inputError('usage', `${origin} is the origin of the old log`, 'Choose another, or leave --origin out.');
  const recorded = recordedStore(layout);
  if (!recorded || recorded.predecessor?.checkpoint === predecessor.checkpoint) return;
  const hint = 'Move the old store aside as evidence, or name a new folder with --root.';
  throw inputError('usage', `there is a store at ${layout.root} already, and a successor has to be a new one`, hint);
}

/** Undefined for a plain directory. What is there already decides, and a request for anything else is refused. */
function chooseDataset(layout: Layout, { backend, dataset, quota, encrypt }: SetupRequest): string | undefined {
  const needsZfs = [dataset, quota, encrypt].some((value) => value !== undefined);
  if (needsZfs && backend === 'dir') {
    throw inputError('usage', '--dataset, --quota and --encrypt are for ZFS', 'Leave them out, or use --backend zfs.');
  }
  const wanted = needsZfs ? 'zfs' : backend;
  const recorded = recordedStore(layout);
  if (recorded) {
    if ((wanted ?? recorded.backend) === recorded.backend && (dataset ?? recorded.dataset) === recorded.dataset)
      return recorded.dataset;
    const message = `the store at ${layout.root} is ${recorded.dataset ? `on ${recorded.dataset}` : 'a plain directory'}`;
    throw storeError('backend_mismatch', message, 'A store cannot be converted. Make a new one with another --root.');
  }
  const unmounted = datasetAt(layout);
  if (unmounted !== undefined && wanted === 'dir') {
    const hint = `Run \`axiom unlock\`. If that dataset is gone for good, delete ${markerOf(layout)}.`;
    throw storeError('backend_mismatch', `${layout.root} is where ${unmounted} belongs`, hint);
  }
  const isZfs = wanted ? wanted === 'zfs' : unmounted !== undefined || (layout.isSystem && hasDefaultPool());
  return isZfs ? (dataset ?? unmounted ?? DEFAULT_DATASET) : undefined;
}

function parseOrigin(origin: string): string {
  if (ORIGIN_PATTERN.test(origin)) return origin;
  throw inputError(
    'invalid_name',
    `"${origin}" cannot be a log's origin`,
    'Use ASCII with no space or +, such as logs.example.org/web1.',
  );
}
