import type { Events } from '../../events/catalogue.js';
import { FORMAT_VERSION } from '../../events/catalogue/store.js';
import { VERIFY_HINT } from '../../events/log.js';
import { parseEvent } from '../../events/parse-event.js';
import type { State } from '../../projections/state.js';
import { formatOf, storeOf } from '../../projections/store.js';
import type { Backend } from '../../store/backend.js';
import { storeError } from '../../store/errors.js';
import { loadLogKey, type LogKey } from '../../store/log-key.js';
import { assertAncestorsOwned } from '../../store/ownership.js';
import { announce } from '../../store/pending.js';
import { hasRoomToMigrate } from '../../store/reserve.js';
import { Store } from '../../store/store.js';
import { storedState } from '../../store/stored-state.js';
import { settleDatabase, transact } from '../../store/transaction.js';
import { compareView } from '../../store/views.js';
import { removeAbandonedWorkspaces, type Workspace } from '../../store/workspace.js';
import { toAxiomError } from '../../system/errors.js';
import { interruption } from '../../system/interrupt.js';
import type { Context } from '../context.js';
import { Change } from './change.js';
import { seal, verifiedHead } from './commit.js';
import type { Participants } from './participants.js';
import { settlePending } from './recover.js';

export interface WriterOptions {
  /** For a change that frees space or stops an attack: it may use the reserve when the disk is full. */
  urgent?: boolean;
  /** Gives the state to decide on, in place of the stored projections. The commit then replaces them. */
  stateFrom?: (store: Store) => Promise<State>;
  /** Leaves edits in etc/ unread and unrecorded. */
  keepConfiguration?: boolean;
}

export function creationOf(store: Store): Events['store.created']['data'] {
  const first = parseEvent(store.log.record(0), 0);
  if (first.type === 'store.created') return first.data;
  throw storeError('log_tampered', 'the log does not start with store.created', VERIFY_HINT);
}

/** The first change to an older store migrates it, in the transaction that commits this event. */
export function recordMigration(change: Change): void {
  const from = formatOf(change.state);
  if (from < FORMAT_VERSION) change.emit({ type: 'store.migrated', data: { from, to: FORMAT_VERSION } });
}

/** The steps of the write path that run under the lock. */
export class Writer {
  hasCommitted = false;
  private store: Store;

  constructor(
    private readonly participants: Participants,
    private readonly context: Context,
    private readonly backend: Backend,
    private readonly workspace: Workspace,
    private readonly options: WriterOptions,
  ) {
    settleDatabase(context.layout);
    this.store = new Store(context.layout);
  }

  /** Puts right what a crashed writer left, and starts a change on the result. */
  async begin(): Promise<OpenChange> {
    const { context, backend, workspace, store } = this;
    const { stateFrom, keepConfiguration, urgent } = this.options;
    if (!stateFrom) store.snapshot(() => store.assertCurrent());
    const state = (await stateFrom?.(store)) ?? storedState(store.database);
    const head = verifiedHead(store.log, state);
    await this.settle(state);
    removeAbandonedWorkspaces(context.layout);
    const key = loadLogKey(context.layout, storeOf(state).log_key);
    const change = new Change({ context, backend, workspace, log: store.log }, state);
    // New indexes take space, and a change that frees space or stops an attack must not wait for any.
    if (!urgent || hasRoomToMigrate(context.layout)) recordMigration(change);
    for (const step of keepConfiguration ? [] : this.participants.beforeDecision) step(change);
    return { change, key, head };
  }

  /** Announces, creates, commits and publishes. Returns the bytes freed. */
  async finish({ change, key, head }: OpenChange): Promise<number> {
    if (change.events.length === 0) return 0;
    const { layout, op } = this.context;
    this.setAsideEditedViews(change);
    this.backend.review?.(change);
    const usedBytes = (): number | undefined => (this.options.urgent ? this.backend.usedBytes?.() : undefined);
    const usedBefore = usedBytes();
    const save = seal(change, key, head);
    announce(layout, { op, pid: process.pid, from: change.from, creations: change.creations });
    try {
      for (const effect of change.effects) await effect();
      interruption.throwIfAborted();
      transact(layout, save);
      this.hasCommitted = true;
    } catch (error) {
      // Should the undoing fail too, the announcement stays for the next writer.
      await this.settleAfresh().catch(() => undefined);
      throw error;
    }
    const removed = await this.settleAfresh().catch((error: unknown) => {
      const message = `the change is recorded, but not yet all on disk: ${toAxiomError(error).message}`;
      throw storeError(
        'publish_incomplete',
        message,
        'Remove the cause. The next change to the store finishes this one.',
      );
    });
    return usedBefore === undefined ? removed : Math.max(0, usedBefore - (usedBytes() ?? usedBefore));
  }

  close(): void {
    this.store.close();
  }

  /** An edited view is evidence, so it is kept and not overwritten. */
  private setAsideEditedViews(change: Change): void {
    const { layout, reporter } = this.context;
    const setAside = new Set(change.events.flatMap(({ type, data }) => (type === 'file.quarantined' ? data.path : [])));
    for (const view of change.replacedViews.values()) {
      assertAncestorsOwned(layout, layout.path(view.path));
      if (setAside.has(view.path) || compareView(layout, view) !== 'different') continue;
      change.emit({ type: 'file.quarantined', data: { path: view.path, why: 'it was changed by hand' } });
      reporter.warn(`${layout.path(view.path)} was changed by hand, which has no effect; it is now in quarantine`);
    }
  }

  /** A commit may have put a new database file in place of the one that is open. */
  private async settleAfresh(): Promise<number> {
    this.store.close();
    settleDatabase(this.context.layout);
    this.store = new Store(this.context.layout);
    return this.settle(this.store.state);
  }

  private async settle(state: State): Promise<number> {
    const {
      backend,
      store: { log },
    } = this;
    const freed = await settlePending(log, this.participants.publishSteps, {
      ...this.context,
      backend,
      state,
      blob: (digest) => log.blob(digest),
    });
    backend.tidy?.(state);
    return freed;
  }
}

interface OpenChange {
  change: Change;
  key: LogKey;
  head: string;
}
