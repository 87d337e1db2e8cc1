import { nodeCrypto } from '../../crypto/node.js';
import { digestOf } from '../../crypto/primitives.js';
import { canonicalBytes } from '../../events/canonical-json.js';
import { checkEvent, type Draft, type LogEvent } from '../../events/catalogue.js';
import type { EventLog } from '../../events/log.js';
import { parseEvent } from '../../events/parse-event.js';
import { NO_PREVIOUS } from '../../events/record.js';
import { evolve } from '../../projections/evolve.js';
import type { State } from '../../projections/state.js';
import { type View, viewsTouchedBy } from '../../projections/views.js';
import { Judge } from '../../rules/events/judge.js';
import type { Backend, Recorder } from '../../store/backend.js';
import { evidenceAt } from '../../store/evidence.js';
import type { Creation } from '../../store/pending.js';
import type { Workspace } from '../../store/workspace.js';
import { inputError } from '../../system/errors.js';
import { describeIssue } from '../../validation/schema.js';
import { type Context, currentActor } from '../context.js';

export interface ChangeInputs {
  context: Context;
  backend: Backend;
  workspace: Workspace;
  log: Pick<EventLog, 'size' | 'record' | 'blob' | 'assertMayHold'>;
  /** It is true in a dry run, whose change is never committed. */
  isPreview?: boolean;
}

/**
 * A change in the making. `state` shows each event as soon as it is emitted, so steps can build on each other, but
 * nothing reaches the store until the write path commits them all.
 */
export class Change implements Recorder {
  readonly context: Context;
  readonly backend: Backend;
  readonly workspace: Workspace;
  readonly isPreview: boolean;
  readonly now = new Date();
  readonly from: number;
  readonly events: LogEvent[] = [];
  readonly blobs = new Map<string, Uint8Array>();
  /** The views that will be rewritten, as they should be on disk until then. */
  readonly replacedViews = new Map<string, View>();
  readonly creations: Creation[] = [];
  /** The folder of each package that this change imports, by id, until the commit moves it. */
  readonly stagedPackages = new Map<string, string>();
  readonly effects: (() => void | Promise<void>)[] = [];
  private readonly actor = currentActor();
  private readonly log: ChangeInputs['log'];
  private readonly judge: Judge;

  constructor(
    inputs: ChangeInputs,
    readonly state: State,
  ) {
    ({ context: this.context, backend: this.backend, workspace: this.workspace, log: this.log } = inputs);
    this.isPreview = inputs.isPreview ?? false;
    this.from = this.log.size();
    this.judge = new Judge(nodeCrypto, { state, blob: (digest) => this.blob(digest) });
  }

  nextSeq(): number {
    return this.from + this.events.length;
  }

  /** Throws unless the event passes the rule that a verifier will hold it to. */
  emit(draft: Draft): LogEvent {
    const { op, reason } = this.context;
    // The commit fills in `prev`, which no projection reads.
    const envelope = {
      v: 1,
      seq: this.nextSeq(),
      prev: NO_PREVIOUS,
      time: this.now.toISOString(),
      op,
      actor: this.actor,
    };
    const { data: event, error } = checkEvent({
      ...envelope,
      ...(reason === undefined ? {} : { reason }),
      ...draft,
    });
    if (error)
      throw inputError(
        'invalid_field',
        `${draft.type} cannot be recorded: ${describeIssue(error)}`,
        'Correct that value.',
      );

    this.judge.assertAllowed(event, draft.data);
    for (const view of viewsTouchedBy(event, this.state)) {
      if (!this.replacedViews.has(view.path)) this.replacedViews.set(view.path, view);
    }
    evolve(event, { state: this.state, blob: (digest) => this.blob(digest) });
    this.events.push(event);
    return event;
  }

  /** Records what is at `path`, with its hashes. The publish then moves it to quarantine. */
  quarantine(path: string, why: string): void {
    this.emit({ type: 'file.quarantined', data: { path, why, ...evidenceAt(this.context.layout.locate(path), this) } });
  }

  /** Returns the digest, for an event's `data.blobs`. */
  addBlob(bytes: Uint8Array): string {
    const digest = digestOf(nodeCrypto, bytes);
    if (!this.blobs.has(digest)) this.log.assertMayHold(digest, bytes);
    this.blobs.set(digest, bytes);
    return digest;
  }

  addJsonBlob(value: unknown): string {
    return this.addBlob(canonicalBytes(value));
  }

  blob(digest: string): Uint8Array {
    return this.blobs.get(digest) ?? this.log.blob(digest);
  }

  eventAt(seq: number): LogEvent {
    return this.events[seq - this.from] ?? parseEvent(this.log.record(seq), seq);
  }

  /** Has `make` run before the commit, and what it made removed if the commit never comes. It has to sync. */
  create(creation: Creation, make: () => void | Promise<void>): void {
    this.creations.push(creation);
    this.beforeCommit(make);
  }

  /** Effects run in the order given, and never in a dry run. */
  beforeCommit(effect: () => void | Promise<void>): void {
    this.effects.push(effect);
  }
}
