import { chmodSync, writeFileSync } from 'node:fs';

import type { Events } from '../../events/catalogue.js';
import { FORMAT_VERSION } from '../../events/catalogue/store.js';
import { logError } from '../../events/errors.js';
import { STORE_FOLDERS } from '../../projections/paths.js';
import type { StoreRow } from '../../projections/rows.js';
import { createState } from '../../projections/state.js';
import { storeOf } from '../../projections/store.js';
import type { Backend } from '../../store/backend.js';
import { assertDatabaseExists } from '../../store/database.js';
import { makeFolders, removeFile, replaceFile, statOf, syncPath } from '../../store/durable.js';
import type { Layout } from '../../store/layout.js';
import { lockForWriting } from '../../store/lock.js';
import { createLogKey } from '../../store/log-key.js';
import { assertMayWrite } from '../../store/ownership.js';
import { keepReserve } from '../../store/reserve.js';
import { Store } from '../../store/store.js';
import { createDatabase } from '../../store/transaction.js';
import { Workspace } from '../../store/workspace.js';
import { toBase64 } from '../../system/bytes.js';
import { errorCode } from '../../system/errors.js';
import { publicKeyPem } from '../../trust/key-id.js';
import { openBackend } from '../backends.js';
import type { Context } from '../context.js';
import { Change } from '../write-path/change.js';
import { seal } from '../write-path/commit.js';

type NewStore = Omit<Events['store.created']['data'], 'log_key'>;

/** Makes a store's folders and log, unless it has them. Returns whether it did. */
export async function createStore(context: Context, request: NewStore): Promise<boolean> {
  const { layout } = context;
  const marker = layout.path('log/setup-in-progress');
  if (!hasStore(layout)) {
    makeFolders(layout.path('log'));
    // Several setups may be here at once.
    writeFileSync(marker, '', { flag: 'a' });
    syncPath(layout.path('log'));
    makeStoreFolders(
      layout,
      STORE_FOLDERS.filter(([path]) => path.startsWith('log')),
    );
    // Somebody else may have made the root between the check and now.
    assertMayWrite(layout);
  }
  const lock = await lockForWriting(layout, context.command, context.reporter);
  try {
    const isNew = !hasStore(layout);
    if (isNew) {
      const backend = await openBackend(context, request);
      whileWriting(backend, () => makeStoreFolders(layout));
      makeFolders(layout.etc);
      assertMayWrite(layout);
      createLog(context, backend, request);
    }
    removeFile(marker);
    keepReserve(layout);
    return isNew;
  } finally {
    lock.release();
  }
}

/** What the log says of the store here. Undefined where there is none, or none is mounted. */
export function recordedStore(layout: Layout): StoreRow | undefined {
  if (!statOf(layout.database)) return undefined;
  const store = new Store(layout);
  try {
    return store.snapshot(() => storeOf(store.state));
  } finally {
    store.close();
  }
}

export function makeStoreFolders(layout: Layout, folders = STORE_FOLDERS): void {
  for (const [path, mode] of folders) {
    makeFolders(layout.path(path), mode);
    chmodSync(layout.path(path), mode);
  }
}

export function whileWriting(backend: Backend, work: () => void): void {
  backend.beginWriting(false);
  try {
    work();
  } finally {
    backend.endWriting();
  }
}

/** A store that has lost its database is an error, and is never set up afresh. */
function hasStore(layout: Layout): boolean {
  try {
    assertDatabaseExists(layout);
    return true;
  } catch (error) {
    if (errorCode(error) === 'no_store') return false;
    throw error;
  }
}

/** The database appears last and whole, with event 0 in it. */
function createLog(context: Context, backend: Backend, request: NewStore): void {
  const { layout, op } = context;
  const key = createLogKey(layout.logKey);
  replaceFile(layout.firstLogKey, publicKeyPem(key.publicKey));
  const nothing = (): never => {
    throw logError('event_not_found', 'the log is empty', 'Run `axiom setup`.');
  };
  const log = { size: () => 0, record: nothing, blob: nothing, assertMayHold: nothing };
  const change = new Change({ context, backend, workspace: new Workspace(layout, op), log }, createState());
  change.emit({
    type: 'store.created',
    data: { ...request, format: FORMAT_VERSION, log_key: toBase64(key.publicKey) },
  });
  createDatabase(layout, seal(change, key));
}
