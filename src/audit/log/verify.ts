import type { Primitives } from '../../crypto/primitives.js';
import { parseCheckpoints } from '../../events/tlog/checkpoint.js';
import type { Projecting } from '../../projections/state.js';
import { toBase64 } from '../../system/bytes.js';
import { type Reporter, silentReporter } from '../../system/reporter.js';
import { Acknowledgements } from './acknowledgements.js';
import { type AnchorOptions, Anchors } from './anchors.js';
import { Blobs } from './blobs.js';
import type { Link } from './chain.js';
import { Disclosures } from './disclosures.js';
import { Observations } from './findings.js';
import { isJudging, type JudgeOptions, Replayer, type ReplayHooks } from './replayer.js';
import type { LogReport } from './report.js';
import type { LogSource } from './source.js';
import { type TimeOptions, Times } from './times.js';
import { vouchedRecords, type VouchOptions } from './vouch.js';

export interface VerifyOptions
  extends Omit<VouchOptions, 'resume'>, Omit<AnchorOptions, 'resume'>, TimeOptions, JudgeOptions {
  /** The acknowledgements that the auditor accepts, besides those in `policy`. */
  accept?: readonly string[];
  reporter?: Reporter;
  /** Sees the records, oldest first, once a signature has vouched for them. */
  onRecords?: (links: readonly Link[]) => void | Promise<void>;
}

/** What an auditor brings to the judging of decisions. */
export type Judging = Pick<VerifyOptions, 'policy' | 'accept'>;

export interface ReplayOptions extends VerifyOptions, ReplayHooks {
  /** Is given the source's checked blobs before the first record is read. */
  onStart?: (blob: Projecting['blob']) => void;
}

/** The state that the log adds up to. `blob` reads for as long as the source is open. */
export interface Replay extends Projecting {
  /** The last event applied, or -1. */
  seq: number;
  report: LogReport;
}

/** Reads the whole log once. What is wrong with it is a finding, never an exception. */
export async function verifyLog(
  crypto: Primitives,
  source: LogSource,
  options: VerifyOptions = {},
): Promise<LogReport> {
  if (isJudging(options)) return (await replayLog(crypto, source, options)).report;
  return readLog(crypto, source, options, new Blobs(crypto, source, false), new Observations());
}

/** As `verifyLog`, and builds the state as far as the log is sound. Look at the report before relying on it. */
export async function replayLog(crypto: Primitives, source: LogSource, options: ReplayOptions = {}): Promise<Replay> {
  const [blobs, seen] = [new Blobs(crypto, source), new Observations()];
  const replayer = new Replayer(crypto, blobs, seen, options);
  const blob = (digest: string): Uint8Array => blobs.read(digest);
  options.onStart?.(blob);
  const onRecords = async (links: readonly Link[]): Promise<void> => {
    await replayer.apply(links);
    await options.onRecords?.(links);
  };
  const report = await readLog(crypto, source, { ...options, onRecords }, blobs, seen);
  return { state: replayer.state, blob, seq: replayer.seq, report };
}

async function readLog(
  crypto: Primitives,
  source: LogSource,
  options: VerifyOptions,
  blobs: Blobs,
  seen: Observations,
): Promise<LogReport> {
  const kept = options.witnesses && (await source.cosignatures?.());
  const cosignatures = [...(options.cosignatures ?? []), ...parseCheckpoints(kept ?? '')];
  const anchors = new Anchors(crypto, source.checkpoints, { ...options, cosignatures });
  const times = new Times(crypto, { ...options, cosignatures });
  const acknowledgements = new Acknowledgements([...(options.accept ?? []), ...(options.policy?.accept ?? [])]);
  const disclosures = new Disclosures();
  const progress = (options.reporter ?? silentReporter).progress('Verifying the log', 'items', source.size);
  let last: Link | undefined;
  let isComplete = true;
  try {
    for await (const { links, finding } of vouchedRecords(crypto, source, options)) {
      for (const link of links) {
        anchors.follow(link);
        times.follow(link);
        acknowledgements.follow(link);
        disclosures.follow(link);
        if (last) noteClock(last, link, seen);
        last = link;
      }
      await blobs.check(links, seen);
      await options.onRecords?.(links);
      progress.update(last?.seq ?? 0);
      if (finding) seen.findings.push(finding);
      isComplete = !finding;
    }
  } finally {
    progress.finish();
  }

  const events = last ? last.seq + 1 : 0;
  const judged = anchors.judge(events, isComplete);
  times.judge(judged.held, anchors, seen);
  const stale = isComplete ? times.staleness(judged.anchors, events) : [];
  const all = [...seen.findings.sort((a, b) => a.seq - b.seq), ...judged.findings, ...stale];
  // Otherwise a thousand harmless findings, all accepted, would hide the one after them.
  const { findings, accepted } = seen.hasOmitted ? { findings: all, accepted: [] } : acknowledgements.sort(all);
  const [firstKey] = anchors.keys;
  return {
    ok: findings.length === 0,
    events,
    findings,
    accepted,
    warnings: [...seen.warnings, ...disclosures.warnings()],
    full: Boolean(options.full),
    judged: isJudging(options),
    own_policy: options.policy !== undefined,
    origin: anchors.origin,
    predecessor: disclosures.predecessor,
    first_key: firstKey && toBase64(firstKey),
    head: last?.hash,
    anchors: {
      key: options.key !== undefined && events > 0,
      checkpoints: judged.anchors,
      witnessed: judged.witnessed,
      events_past: events - Math.max(0, ...judged.anchors.map(({ size }) => size)),
    },
  };
}

function noteClock(before: Link, { seq, body }: Link, seen: Observations): void {
  const [earlier, later] = [String(before.body.time), String(body.time)];
  // Times of one length sort as text, which is quicker than parsing them.
  if (earlier.length === later.length ? earlier <= later : !(Date.parse(later) < Date.parse(earlier))) return;
  seen.warn({ code: 'clock_stepped_back', seq, message: `at event ${seq} the clock went from ${earlier} to ${later}` });
}
