import type { Events } from '../../events/catalogue.js';
import { FORMAT_VERSION } from '../../events/catalogue/store.js';
import { VERIFY_HINT } from '../../events/log.js';
import { parseEvent } from '../../events/parse-event.js';
import type { State } from '../../projections/state.js';
import { formatOf, storeOf } from '../../projections/store.js';
import type { Backend } from '../../store/backend.js';
import { statOf } from '../../store/durable.js';
import { storeError } from '../../store/errors.js';
import { loadLogKey, type LogKey } from '../../store/log-key.js';
import { assertAncestorsOwned, assertMayWrite } from '../../store/ownership.js';
import { announce } from '../../store/pending.js';
import { hasRoomToMigrate } from '../../store/reserve.js';
import { Store } from '../../store/store.js';
import { storedState } from '../../store/stored-state.js';
import { settleDatabase, transact } from '../../store/transaction.js';
import { compareView } from '../../store/views.js';
import { removeAbandonedWorkspaces, type Workspace } from '../../store/workspace.js';
import { AxiomError, toAxiomError } from '../../system/errors.js';
import { interruption } from '../../system/interrupt.js';
import type { Context } from '../context.js';
import { Change } from './change.js';
import { seal, verifiedHead } from './commit.js';
import type { Participants } from './participants.js';
import { publish } from './publish.js';
import { settlePending } from './recover.js';

export interface WriterOptions {
  /** For a change that frees space or stops an attack: it may use the reserve when the disk is full. */
  urgent?: boolean;
  /**
   * For a revocation, which nothing but a fault of the log itself may stop. Any other step that fails is left to a
   * later change, with a warning.
   */
  emergency?: boolean;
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

/** What cannot be cleared up now is left for the next change. It stops nothing, and never hides an earlier error. */
export function clearUp({ reporter }: Context, work: () => void): void {
  try {
    work();
  } catch (error) {
    reporter.warn(`temporary files are left for a later change to remove: ${toAxiomError(error).message}`);
  }
}

/** A bare error of the file system would read as if it were about the command that was just given. */
function earlierChangeIsStuck(error: unknown): never {
  const { code, message } = toAxiomError(error);
  // gc works in smaller steps when it meets a full disk.
  if (code === 'disk_full' || error instanceof AxiomError) throw error;
  const hint = 'Remove the cause, and try again. `axiom audit` shows what is unfinished.';
  throw storeError('publish_incomplete', `an earlier change cannot be finished: ${message}`, hint);
}

/** The steps of the write path that run under the lock. */
export class Writer {
  hasCommitted = false;
  private store: Store;
  /** It is false in an emergency that may write to nothing but the log. */
  private isSafe = true;
  /** It is false in an emergency that could not finish an earlier change. */
  private isSettled = true;

  constructor(
    private readonly participants: Participants,
    private readonly context: Context,
    private readonly backend: Backend,
    private readonly workspace: Workspace,
    private readonly options: WriterOptions,
    /** Why the backend could not be opened for writing, in an emergency that goes on without it. */
    private readonly backendFailure?: Error,
  ) {
    settleDatabase(context.layout);
    this.store = new Store(context.layout);
  }

  /** Puts right what a crashed writer left, and starts a change on the result. */
  async begin({ stateFrom }: WriterOptions = this.options): Promise<OpenChange> {
    const { context, backend, workspace, store } = this;
    const { keepConfiguration, urgent, emergency } = this.options;
    if (!stateFrom) store.snapshot(() => (emergency ? store.assertProjectionsCurrent() : store.assertCurrent()));
    const state = (await stateFrom?.(store)) ?? storedState(store.database);
    const head = verifiedHead(store.log, state);
    this.isSafe = !emergency || (await this.attempt(() => this.assertSafe()));
    this.isSettled = this.isSafe && (await this.attempt(() => this.settle(state).catch(earlierChangeIsStuck)));
    // An unfinished publish still needs its workspace. A revocation has no use for the space.
    if (!emergency) clearUp(context, () => removeAbandonedWorkspaces(context.layout));
    const key = loadLogKey(context.layout, storeOf(state).log_key);
    const change = new Change({ context, backend, workspace, log: store.log }, state);
    // New indexes take space, and a change that frees space or stops an attack must not wait for any.
    if (!urgent || hasRoomToMigrate(context.layout)) recordMigration(change);
    for (const step of keepConfiguration ? [] : this.participants.beforeDecision)
      await this.attempt(() => step(change));
    return { change, key, head };
  }

  /** Announces, creates, commits and publishes. Returns the bytes freed. */
  async finish({ change, key, head }: OpenChange): Promise<number> {
    if (change.events.length === 0) return 0;
    const { layout, op } = this.context;
    this.isSafe &&= await this.attempt(() => this.setAsideEditedViews(change));
    await this.attempt(() => this.backend.review?.(change));
    const { urgent, emergency } = this.options;
    const usedBytes = (): number | undefined => (urgent && !emergency ? this.backend.usedBytes?.() : undefined);
    const usedBefore = usedBytes();
    const save = seal(change, key, head);
    // An earlier announcement covers every event that follows it, so it has to stay.
    const isAnnounced =
      (this.isSettled || !statOf(layout.pending)) &&
      (await this.attempt(() =>
        announce(layout, { op, pid: process.pid, from: change.from, creations: change.creations }),
      ));
    try {
      for (const effect of change.effects) await effect();
      interruption.throwIfAborted();
      transact(layout, save);
      this.hasCommitted = true;
    } catch (error) {
      // Should the undoing fail too, the announcement stays for the next writer.
      if (this.isSafe && isAnnounced) await this.settleAfresh().catch(() => undefined);
      throw error;
    }
    if (emergency) {
      if (this.isSafe) await this.attempt(() => (isAnnounced ? this.settleAfresh() : this.publishAlone(change)));
      return 0;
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

  /** Runs a step that only an emergency may do without, and says whether it succeeded. */
  private async attempt(step: () => unknown): Promise<boolean> {
    try {
      await step();
      return true;
    } catch (error) {
      if (!this.options.emergency || interruption.aborted) throw error;
      this.context.reporter.warn(`${toAxiomError(error).message}; going on, since this change cannot wait`);
      return false;
    }
  }

  private assertSafe(): void {
    if (this.backendFailure) throw this.backendFailure;
    assertMayWrite(this.context.layout);
    this.store.snapshot(() => this.store.assertCurrent());
  }

  /** Publishes this change ahead of an earlier one that is stuck. Finishing that one will publish both. */
  private publishAlone(change: Change): Promise<number> {
    const { events, state, creations } = change;
    const blob = (digest: string): Uint8Array => change.blob(digest);
    const publishing = { ...this.context, backend: this.backend, state, blob, creations };
    return publish(events, this.participants.publishSteps, publishing);
  }

  /** An edited view is evidence, so it is kept and not overwritten. */
  private setAsideEditedViews(change: Change): void {
    const { layout, reporter } = this.context;
    const setAside = new Set(change.events.flatMap(({ type, data }) => (type === 'file.quarantined' ? data.path : [])));
    for (const view of change.replacedViews.values()) {
      assertAncestorsOwned(layout, layout.path(view.path));
      if (setAside.has(view.path) || compareView(layout, view) !== 'different') continue;
      change.quarantine(view.path, 'it was changed by hand');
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
