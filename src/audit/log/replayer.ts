import type { Primitives } from '../../crypto/primitives.js';
import { isCanonical } from '../../events/canonical-json.js';
import { checkEvent, type Events, type LogEvent } from '../../events/catalogue.js';
import { evolve } from '../../projections/evolve.js';
import { createState, type Projecting, type State } from '../../projections/state.js';
import { passOver } from '../../projections/store.js';
import type { AuditorPolicy } from '../../rules/auditor-policy.js';
import { Judge } from '../../rules/events/judge.js';
import { judgeUpstreamSignature } from '../../rules/events/repositories.js';
import { AxiomError } from '../../system/errors.js';
import { describeIssue } from '../../validation/schema.js';
import type { Blobs } from './blobs.js';
import type { Link } from './chain.js';
import type { Observations } from './findings.js';

export interface ReplayHooks {
  /** Ends the state before the first event that it holds for. Verification goes on to the end. */
  stopBefore?: (event: LogEvent) => boolean;
  /** Runs after each event has been applied. */
  onEvent?: (event: LogEvent, state: State, blob: Projecting['blob']) => void | Promise<void>;
}

export interface JudgeOptions {
  /** Holds each event to its rule. `full` and `policy` each imply it. */
  judge?: boolean;
  full?: boolean;
  policy?: AuditorPolicy;
}

export function isJudging({ judge, full, policy }: JudgeOptions): boolean {
  return Boolean(judge || full || policy);
}

/**
 * Applies vouched records to a state. A plain replay ends at an event that cannot be applied. One that judges passes
 * over it with a finding, so that one bad event cannot hide those after it.
 */
export class Replayer {
  readonly state: State;
  /** The last event in `state`. */
  seq = -1;
  private readonly shown: Projecting;
  /** Decisions are judged to the end, so they need a state of their own where the shown one may stop early. */
  private readonly judged: Projecting | undefined;
  private readonly judge: Judge | undefined;
  private isStopped = false;
  private isBroken = false;

  constructor(
    private readonly crypto: Primitives,
    private readonly blobs: Blobs,
    private readonly seen: Observations,
    private readonly options: ReplayHooks & JudgeOptions & { state?: State },
  ) {
    this.state = options.state ?? createState();
    this.shown = { state: this.state, blob: (digest) => blobs.read(digest) };
    this.judged = isJudging(options) && options.stopBefore ? { ...this.shown, state: createState() } : undefined;
    this.judge = isJudging(options) ? new Judge(crypto, this.judged ?? this.shown) : undefined;
  }

  async apply(links: readonly Link[]): Promise<void> {
    for (const link of links) {
      if (this.isStopped && !this.judge) return;
      const event = this.eventOf(link);
      if (this.isBroken) continue;
      const hasBlobs = this.blobs.areSound(link);
      if (!event || !(hasBlobs || this.judge)) {
        this.skip(link.seq);
        continue;
      }
      this.isStopped ||= this.options.stopBefore?.(event) ?? false;
      // A blob that is missing or altered has its finding already.
      if (hasBlobs) this.judgeEvent(event);
      if (hasBlobs && event.type === 'repo.index_accepted') await this.judgeUpstream(event);
      if (!this.advance(event, hasBlobs)) this.skip(link.seq);
      else if (!this.isStopped) {
        this.seq = event.seq;
        const pending = this.options.onEvent?.(event, this.state, this.shown.blob);
        if (pending) await pending;
      }
    }
  }

  private eventOf({ seq, frame, body }: Link): LogEvent | undefined {
    if (this.judge && !isCanonical(frame.body, body))
      this.seen.find(seq, { code: 'not_canonical', message: `event ${seq} is not canonical JSON` });
    const { data, error } = checkEvent(body);
    if (error) this.seen.find(seq, { code: 'event_invalid', message: `event ${seq}: ${describeIssue(error)}` });
    return data;
  }

  private judgeEvent(event: LogEvent): void {
    const { policy } = this.options;
    const finding = this.judge?.findingOf(event);
    if (finding) this.seen.find(event.seq, finding);
    const breach = policy && this.judge?.breachOf(policy, event);
    if (breach) this.seen.find(event.seq, breach);
  }

  /** A policy that lists upstream's keys means nothing unless their signatures are checked, so it fails without. */
  private async judgeUpstream(event: Events['repo.index_accepted']): Promise<void> {
    const { crypto, options } = this;
    if (!options.policy?.upstreamFingerprints && !(options.full && crypto.verifyOpenPgp)) return;
    const mismatch = await judgeUpstreamSignature(event, { ...(this.judged ?? this.shown), crypto });
    if (typeof mismatch !== 'string') return;
    const message = `event ${event.seq} (${event.type}) is not shown to be right: ${mismatch}`;
    this.seen.find(event.seq, { code: 'decision_differs', message });
  }

  private advance(event: LogEvent, hasBlobs: boolean): boolean {
    try {
      if (this.judged) evolve(event, this.judged);
      if (!this.isStopped) evolve(event, this.shown);
      return true;
    } catch (error) {
      if (!(error instanceof AxiomError)) throw error;
      const message = `event ${event.seq} (${event.type}) cannot be applied: ${error.message}`;
      if (hasBlobs) this.seen.find(event.seq, { code: 'event_invalid', message });
      return false;
    }
  }

  private skip(seq: number): void {
    this.isBroken = !this.judge || seq === 0;
    if (this.isBroken) return;
    if (this.judged) passOver(this.judged.state, seq);
    if (this.isStopped) return;
    passOver(this.state, seq);
    this.seq = seq;
  }
}
