// An event's time is its host's word, but a cosignature's is a witness's. The events that a cosigned checkpoint covers
// existed by that time, and those that it lacks had not been shown to the witness yet.
import type { Primitives } from '../../crypto/primitives.js';
import type { Checkpoint } from '../../events/tlog/checkpoint.js';
import { equalBytes } from '../../system/bytes.js';
import { plural } from '../../validation/text.js';
import { formatDuration, formatTime } from '../../validation/time.js';
import type { Anchor, Anchors } from './anchors.js';
import type { Link } from './chain.js';
import type { LogFinding, Observations } from './findings.js';
import { type Cosigning, cosigningsOf, type WitnessPolicy } from './witnesses.js';

/** How far two honest clocks may differ. */
const SKEW_MS = 5 * 60_000;
/** An event is dated before it is committed, and a witness may cosign the older log in between. */
const BACKDATED_MS = 60 * 60_000;

export interface TimeOptions {
  witnesses?: WitnessPolicy;
  /** Earlier cosigned checkpoints, besides the source's own. They count for their times, and anchor nothing. */
  cosignatures?: readonly Checkpoint[];
  /** In milliseconds: how old the newest anchor may be. */
  maxAge?: number;
  /** How many events may lie past the last anchor. */
  maxUnanchored?: number;
  now?: Date;
}

/** A witness's word that the log had `size` events at a time. */
interface Sighting {
  size: number;
  witness: Cosigning;
  time: number;
}

/** Follows a log, and then holds its events' times against the witnesses', and its anchors against the auditor's limits. */
export class Times {
  /** By sequence number. It stays empty where nothing will be held against it. */
  private readonly times: number[] = [];

  constructor(
    private readonly crypto: Primitives,
    private readonly options: TimeOptions,
  ) {}

  follow({ body }: Link): void {
    if (this.options.witnesses || this.options.maxAge !== undefined) this.times.push(Date.parse(String(body.time)));
  }

  /** `held` are the checkpoints that the log was found to extend. */
  judge(held: readonly Anchor[], log: Pick<Anchors, 'origin' | 'rootAt'>, seen: Observations): void {
    const sightings = held.flatMap(({ size, witnesses }) => sightingsOf(size, witnesses));
    let isForked = false;
    for (const checkpoint of this.options.cosignatures ?? []) {
      const { size } = checkpoint;
      const root = log.rootAt(size);
      // The file is read after the log's size is, so it may be ahead of the log.
      if (!root || checkpoint.origin !== log.origin) continue;
      const { cosignings } = cosigningsOf(this.crypto, { name: '', checkpoint }, this.options.witnesses);
      const [first] = cosignings;
      if (equalBytes(root, checkpoint.root)) sightings.push(...sightingsOf(size, cosignings));
      else if (first && !isForked) {
        isForked = true;
        const message = `the log's first ${plural(size, 'event')} are not those that ${describeCosigning(first)}`;
        seen.find(size - 1, { code: 'log_forked', message });
      }
    }
    sightings.sort((a, b) => a.size - b.size);
    this.findPostdated(sightings, seen);
    this.warnOfBackdated(sightings, seen);
  }

  private findPostdated(sightings: readonly Sighting[], seen: Observations): void {
    const covering = [...sightings];
    let earliest: Sighting | undefined;
    for (let seq = (sightings.at(-1)?.size ?? 0) - 1; seq >= 0; seq--) {
      for (let next; (next = covering.at(-1)) && next.size > seq; covering.pop())
        if (!earliest || next.time < earliest.time) earliest = next;
      const lead = (this.times[seq] ?? NaN) - (earliest?.time ?? NaN);
      if (!earliest || !(lead > SKEW_MS)) continue;
      const message = `event ${seq} is dated ${formatDuration(lead)} after a checkpoint that holds it, which ${describeCosigning(earliest.witness)}`;
      seen.find(seq, { code: 'event_postdated', message });
    }
  }

  /** Only a warning, since a witness also cosigns an old checkpoint again for anybody who sends it one. */
  private warnOfBackdated(sightings: readonly Sighting[], seen: Observations): void {
    const lacking = sightings.toReversed();
    const runs: { from: number; to: number; lag: number; witness: Cosigning }[] = [];
    let latest: Sighting | undefined;
    for (const [seq, time] of this.times.entries()) {
      for (let next; (next = lacking.at(-1)) && next.size <= seq; lacking.pop())
        if (!latest || next.time > latest.time) latest = next;
      if (!latest || !(latest.time - time > BACKDATED_MS)) continue;
      const run = runs.at(-1);
      if (run?.to === seq - 1) run.to = seq;
      else runs.push({ from: seq, to: seq, lag: latest.time - time, witness: latest.witness });
    }
    for (const { from, to, lag, witness } of runs) {
      const others = to > from ? `, and the next ${plural(to - from, 'event')} may be backdated too` : '';
      const message = `event ${from} is dated ${formatDuration(lag)} before a checkpoint that lacks it, which ${describeCosigning(witness)}${others}`;
      seen.warn({ code: 'event_backdated', seq: from, message });
    }
  }

  /** The findings of `maxAge` and `maxUnanchored`, for a log of `events` events. */
  staleness(anchors: readonly Anchor[], events: number): LogFinding[] {
    const { maxAge, maxUnanchored = Infinity } = this.options;
    const anchored = Math.max(0, ...anchors.map(({ size }) => size));
    const seq = Math.max(0, Math.min(anchored, events - 1));
    const findings: LogFinding[] = [];
    const tooOld = maxAge === undefined ? undefined : this.whyTooOld(anchors, anchored, maxAge);
    if (tooOld !== undefined) findings.push({ code: 'anchor_stale', seq, message: tooOld });
    if (events - anchored > maxUnanchored) {
      const message = `${plural(events - anchored, 'event lies', 'events lie')} past the last anchor, and the limit is ${maxUnanchored}`;
      findings.push({ code: 'too_many_unanchored', seq, message });
    }
    return findings;
  }

  private whyTooOld(anchors: readonly Anchor[], anchored: number, maxAge: number): string | undefined {
    const { witnesses, now = new Date() } = this.options;
    const limit = `the limit is ${formatDuration(maxAge)}`;
    if (anchored === 0) return `the log has no anchor whose age could be told, and ${limit}`;
    // A time in the future would keep an anchor fresh for as long as it liked.
    const isPast = (time: number): boolean => time <= now.getTime() + SKEW_MS;
    const time = witnesses ? quorumTime(anchors, witnesses, isPast) : this.times[anchored - 1];
    const what = witnesses ? "a quorum's latest cosignature" : `event ${anchored - 1}, the last that is anchored,`;
    if (time === undefined || !isPast(time)) return `${what} is missing or dated in the future, and ${limit}`;
    const age = now.getTime() - time;
    return age > maxAge ? `${what} is ${formatDuration(age)} old, and ${limit}` : undefined;
  }
}

/** The latest time since which a quorum has cosigned. */
function quorumTime(
  anchors: readonly Anchor[],
  { quorum }: WitnessPolicy,
  counts: (time: number) => boolean,
): number | undefined {
  const latest = new Map<string, number>();
  for (const { witness, time } of anchors.flatMap(({ size, witnesses }) => sightingsOf(size, witnesses)))
    if (counts(time)) latest.set(witness.key, Math.max(time, latest.get(witness.key) ?? 0));
  return [...latest.values()].sort((a, b) => b - a)[quorum - 1];
}

function sightingsOf(size: number, witnesses: readonly Cosigning[]): Sighting[] {
  return witnesses.map((witness) => ({ size, witness, time: Date.parse(witness.time) }));
}

function describeCosigning({ name, time }: Cosigning): string {
  return `${name} cosigned at ${formatTime(time)}`;
}
