import type { Primitives } from '../../crypto/primitives.js';
import { isCanonical } from '../../events/canonical-json.js';
import { logEvent, type LogEvent } from '../../events/catalogue.js';
import { evolve } from '../../projections/evolve.js';
import { createState, type Projecting, type State } from '../../projections/state.js';
import { Judge } from '../../rules/events/judge.js';
import { AxiomError } from '../../system/errors.js';
import { describeIssue, safeParse } from '../../validation/schema.js';
import type { Blobs } from './blobs.js';
import type { Link } from './chain.js';
import type { Observations } from './findings.js';

export interface ReplayHooks {
  /** Ends the state before the first event that it holds for. Verification goes on to the end. */
  stopBefore?: (event: LogEvent) => boolean;
  /** Runs after each event has been applied. */
  onEvent?: (event: LogEvent, state: State, blob: Projecting['blob']) => void | Promise<void>;
}

/** Applies vouched records to a state, and under `full` first makes each one's decision again. */
export class Replayer {
  readonly state: State;
  /** The last event in `state`. */
  seq = -1;
  private readonly shown: Projecting;
  /** Decisions are judged to the end, so they need a state of their own where the shown one may stop early. */
  private readonly judged: Projecting | undefined;
  private readonly judge: Judge | undefined;
  private isStopped = false;
  /** No state can be built past an event that could not be applied. */
  private isBroken = false;

  constructor(
    crypto: Primitives,
    private readonly blobs: Blobs,
    private readonly seen: Observations,
    private readonly options: ReplayHooks & { full?: boolean; state?: State },
  ) {
    this.state = options.state ?? createState();
    this.shown = { state: this.state, blob: (digest) => blobs.read(digest) };
    this.judged = options.full && options.stopBefore ? { ...this.shown, state: createState() } : undefined;
    this.judge = options.full ? new Judge(crypto, this.judged ?? this.shown) : undefined;
  }

  async apply(links: readonly Link[]): Promise<void> {
    for (const link of links) {
      if (this.isStopped && !this.judge) return;
      const event = this.eventOf(link);
      this.isBroken ||= !event || !this.blobs.areSound(link);
      if (!event || this.isBroken) continue;
      this.isStopped ||= this.options.stopBefore?.(event) ?? false;
      if (!this.advance(event) || this.isStopped) continue;
      this.seq = event.seq;
      const pending = this.options.onEvent?.(event, this.state, this.shown.blob);
      if (pending) await pending;
    }
  }

  private eventOf({ seq, frame, body }: Link): LogEvent | undefined {
    if (this.judge && !isCanonical(frame.body, body))
      this.seen.find(seq, { code: 'not_canonical', message: `event ${seq} is not canonical JSON` });
    const { data, error } = safeParse(logEvent, body);
    if (error) this.seen.find(seq, { code: 'event_invalid', message: `event ${seq}: ${describeIssue(error)}` });
    return data;
  }

  private advance(event: LogEvent): boolean {
    const { seq, type } = event;
    const fault = this.judge?.findingOf(event);
    if (fault) this.seen.find(seq, fault);
    try {
      if (this.judged) evolve(event, this.judged);
      if (!this.isStopped) evolve(event, this.shown);
    } catch (error) {
      if (!(error instanceof AxiomError)) throw error;
      this.seen.find(seq, {
        code: 'event_invalid',
        message: `event ${seq} (${type}) cannot be applied: ${error.message}`,
      });
      this.isBroken = true;
    }
    return !this.isBroken;
  }
}
