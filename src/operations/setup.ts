import { randomBytes } from 'node:crypto';
import { chmodSync } from 'node:fs';
import { hostname } from 'node:os';

import type { Events } from '../events/catalogue.js';
import { logError } from '../events/errors.js';
import { createState } from '../projections/state.js';
import { storeOf } from '../projections/store.js';
import { assertDatabaseExists } from '../store/database.js';
import { createFile, makeFolders, removeFile, replaceFile, statOf } from '../store/durable.js';
import { STORE_FOLDERS } from '../store/layout.js';
import { lockForWriting } from '../store/lock.js';
import { createLogKey } from '../store/log-key.js';
import { assertMayWrite } from '../store/ownership.js';
import { keepReserve } from '../store/reserve.js';
import { readStore } from '../store/store.js';
import { createDatabase } from '../store/transaction.js';
import { Workspace } from '../store/workspace.js';
import { publicKeyPem } from '../trust/key-id.js';
import { toBase64 } from '../validation/bytes.js';
import { errorCode, inputError } from '../validation/errors.js';
import { openBackend } from './backends.js';
import type { Context } from './context.js';
import { Change } from './write-path/change.js';
import { seal } from './write-path/commit.js';

type Creation = Events['store.created']['data'];
export type SetupRequest = Pick<Creation, 'backend' | 'dataset'> & { origin?: string };
export type SetupResult = Pick<Creation, 'backend' | 'origin'> & { root: string; created: boolean };

/** Makes a store, or leaves the one that is there as it is. */
export async function setUp(context: Context, request: SetupRequest): Promise<SetupResult> {
  const { layout } = context;
  const origin = parseOrigin(
    request.origin ?? `axiom/${hostname().replace(/[^\w.-]/g, '-')}/${randomBytes(4).toString('hex')}`,
  );
  assertMayWrite(layout);
  const marker = layout.path('log/setup-in-progress');
  if (!hasStore(context)) {
    makeFolders(layout.path('log'));
    if (!statOf(marker)) createFile(marker, '');
    for (const [path, mode] of STORE_FOLDERS) {
      makeFolders(layout.path(path), mode);
      chmodSync(layout.path(path), mode);
    }
    makeFolders(layout.etc);
    // Somebody else may have made the root between the check and now.
    assertMayWrite(layout);
  }
  const lock = await lockForWriting(layout, context.command, context.reporter);
  try {
    const created = !hasStore(context);
    if (created) await createLog(context, { ...request, origin });
    removeFile(marker);
    keepReserve(layout);
    const { backend, origin: recorded } = readStore(layout, ({ state }) => storeOf(state));
    return { root: layout.root, backend, origin: recorded, created };
  } finally {
    lock.release();
  }
}

/** A store that has lost its database is an error, and is never set up afresh. */
function hasStore({ layout }: Context): boolean {
  try {
    assertDatabaseExists(layout);
    return true;
  } catch (error) {
    if (errorCode(error) === 'no_store') return false;
    throw error;
  }
}

/** The database appears last and whole, with event 0 in it. */
async function createLog(context: Context, request: Omit<Creation, 'log_key'>): Promise<void> {
  const { layout, op } = context;
  const key = createLogKey(layout.logKey);
  replaceFile(layout.firstLogKey, publicKeyPem(key.publicKey));
  const data = { ...request, log_key: toBase64(key.publicKey) };
  const nothing = (): never => {
    throw logError('event_not_found', 'the log is empty', 'Run `axiom setup`.');
  };
  const log = { size: () => 0, record: nothing, blob: nothing };
  const change = new Change(
    { context, backend: await openBackend(context, data), workspace: new Workspace(layout, op), log },
    createState(),
  );
  change.emit({ type: 'store.created', data });
  createDatabase(layout, seal(change, key));
}

/** The origin names the log in its checkpoints, whose format allows no space and no plus sign. */
function parseOrigin(origin: string): string {
  if (/^[!-*,-~]{1,255}$/.test(origin)) return origin;
  throw inputError(
    'invalid_name',
    `"${origin}" cannot be a log's origin`,
    'Use ASCII with no space or +, such as logs.example.org/web1.',
  );
}
