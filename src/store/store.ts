import type { Database } from 'better-sqlite3';

import { EventLog } from '../events/log.js';
import { REBUILD_HINT, stateError } from '../projections/errors.js';
import { PACKAGES } from '../projections/paths.js';
import type { State } from '../projections/state.js';
import { storeOf } from '../projections/store.js';
import { BACKEND_TRAITS } from './backend.js';
import { openDatabase, translateSqliteError } from './database.js';
import { statOf } from './durable.js';
import { storeError } from './errors.js';
import type { Layout } from './layout.js';
import { storedState } from './stored-state.js';

/** A store opened to read, damaged or not. Close it, and open it again to see it after a long time. */
export class Store {
  readonly database: Database;
  readonly log: EventLog;
  readonly state: State;

  constructor(readonly layout: Layout) {
    this.database = openDatabase(layout);
    this.log = new EventLog(this.database);
    this.state = storedState(this.database);
  }

  /** After a crash a reader has a rolled-back copy of the database, which no other connection can open. */
  get isCopy(): boolean {
    return this.database.name !== this.layout.database;
  }

  /** Reads one moment of the store. Writers wait for it, so do slow work outside. */
  snapshot<Result>(read: () => Result): Result {
    try {
      return this.database.transaction(read)();
    } catch (error) {
      throw translateSqliteError(error, this.layout);
    }
  }

  /** Refuses a store that would look emptier or older than it is. */
  assertCurrent(): void {
    this.assertProjectionsCurrent();
    this.assertMounted();
  }

  assertProjectionsCurrent(): void {
    // A view in a table's place could make a query run for ever.
    if (this.database.prepare("SELECT 1 FROM sqlite_master WHERE type = 'view'").get()) {
      throw stateError(
        'projections_damaged',
        'the database holds a view, which Axiom never makes',
        'Run `axiom audit`.',
      );
    }
    const { seq } = storeOf(this.state);
    const last = this.log.size() - 1;
    if (seq !== last) {
      throw stateError(
        'projections_damaged',
        `the projections are at event ${seq}, but the log ends at ${last}`,
        REBUILD_HINT,
      );
    }
  }

  private assertMounted(): void {
    const { backend, dataset } = storeOf(this.state);
    if (BACKEND_TRAITS[backend].mountedFolders.includes(PACKAGES) && !statOf(this.layout.path(PACKAGES))) {
      throw storeError(
        'store_unmounted',
        `the packages of ${dataset} are not mounted`,
        'Run `axiom unlock` to mount them.',
      );
    }
  }

  close(): void {
    this.database.close();
  }
}

/** Answers a question from one moment of a sound store. */
export function readStore<Result>(layout: Layout, read: (store: Store) => Result): Result {
  const store = new Store(layout);
  try {
    return store.snapshot(() => {
      store.assertCurrent();
      return read(store);
    });
  } finally {
    store.close();
  }
}
