// Judges a host's new records and keeps them. Records, state, index and alerts go in one transaction, so a worker that
// is killed at any moment leaves a history that the next one goes on from.
import { Acknowledgements } from '../audit/log/acknowledgements.js';
import type { Blobs } from '../audit/log/blobs.js';
import type { Link, LogPosition } from '../audit/log/chain.js';
import { type LogFinding, Observations } from '../audit/log/findings.js';
import { Replayer } from '../audit/log/replayer.js';
import { nodeCrypto } from '../crypto/node.js';
import type { LogEvent } from '../events/catalogue.js';
import type { State } from '../projections/state.js';
import { policyOf } from '../projections/trust.js';
import type { Policy } from '../trust/policy-schema.js';
import { plural } from '../validation/text.js';
import { type Alert, type AlertDraft, raiseAlerts } from './alerts.js';
import { keepBlobs } from './blobs.js';
import { type Fleet, inBatches, type Row } from './database.js';
import { alertFor } from './event-alerts.js';
import { formatPosition, type History, saveState, summarize } from './histories.js';
import { HoldingsWriter } from './holdings.js';
import type { Lease } from './leases.js';
import { type FleetPolicy, withBreaches } from './policy.js';

/** One check of one host. */
export interface Check {
  fleet: Fleet;
  lease: Lease;
  host: Row<'hosts'>;
  /** Whether to check each event's own signature, and not only the last of each run. */
  full: boolean;
  policy: FleetPolicy | undefined;
  signal: AbortSignal;
  /** Hears of each alert once it is committed. */
  onAlerts: (alerts: Alert[]) => void;
}

/** Saving the state costs as much as its size, so a long log is committed in steps of at least this long. */
const STEP_MS = 500;
const MOST_UNCOMMITTED = 16_384;
const USUAL_TIME = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$/;

export class Recorder {
  private readonly seen = new Observations();
  private readonly holdings: HoldingsWriter;
  private readonly events: Row<'events'>[] = [];
  /** Those of one command and kind are one alert. */
  private readonly concerns = new Map<string, Omit<AlertDraft, 'host' | 'cause'> & { more: number }>();
  private readonly replayer: Replayer;
  private readonly acknowledgements: Acknowledgements;
  private policy: Policy;
  private stepStart = performance.now();

  /** `state` is the one after the history's last event. */
  constructor(
    private readonly check: Check,
    private readonly history: History,
    private readonly state: State,
    private readonly blobs: Blobs,
  ) {
    this.holdings = new HoldingsWriter(history.id, state);
    this.policy = policyOf(state);
    const policy = check.policy?.rules;
    this.acknowledgements = new Acknowledgements(policy?.accept);
    const onEvent = (event: LogEvent): void => {
      this.holdings.observe(event, state);
      this.noteConcern(event);
    };
    this.replayer = new Replayer(nodeCrypto, blobs, this.seen, { judge: true, policy, state, onEvent });
  }

  get isDue(): boolean {
    return this.events.length >= MOST_UNCOMMITTED || performance.now() - this.stepStart > STEP_MS;
  }

  /** The links have been vouched for, and their blobs checked. `isKept` says which blobs the fleet has already. */
  async add(links: readonly Link[], isKept: (digest: string) => boolean): Promise<void> {
    await this.replayer.apply(links);
    for (const link of links) {
      const { seq, record, body } = link;
      this.acknowledgements.follow(link);
      this.events.push({ history: this.history.id, seq, type: String(body.type), time: plainTime(body.time), record });
    }
    const named = links.flatMap(({ blobs }) => blobs).filter((digest) => !isKept(digest));
    await keepBlobs(this.check.fleet, named, this.blobs.read);
  }

  /** `position` is the end of what has been added. */
  async commit(position: LogPosition): Promise<void> {
    const { fleet, lease, host, onAlerts } = this.check;
    const events = this.events.splice(0);
    const last = events.at(-1);
    if (!last) return;
    const { findings } = this.acknowledgements.sort(this.seen.findings.splice(0));
    const progress = {
      size: position.size,
      position: formatPosition(position),
      summary: JSON.stringify(summarize(this.state)),
      last_event_at: last.time,
      policy: this.check.policy?.id ?? null,
      breaches: withBreaches(this.history, findings),
    };
    const pinned = {
      origin: host.origin ?? JSON.stringify(position.origin),
      heard_at: laterOf(host.heard_at, last.time),
    };
    const drafts = this.takeAlerts(events, findings);
    await this.holdings.saveAdmissions(fleet);
    const raised = await lease.commit(async (transaction) => {
      for (const batch of inBatches(events)) await transaction.insertInto('events').values(batch).execute();
      await this.holdings.saveHoldings(transaction);
      await saveState(transaction, this.history.id, this.state);
      await transaction.updateTable('histories').set(progress).where('id', '=', this.history.id).execute();
      await transaction.updateTable('hosts').set(pinned).where('name', '=', host.name).execute();
      return raiseAlerts(transaction, drafts);
    });
    Object.assign(this.history, progress);
    Object.assign(host, pinned);
    onAlerts(raised);
    this.stepStart = performance.now();
  }

  private noteConcern(event: LogEvent): void {
    const concern = alertFor(event, { before: this.policy, state: this.state });
    if (event.type === 'policy.changed') this.policy = policyOf(this.state);
    if (!concern || event.seq < this.history.shared || this.seen.findings.at(-1)?.seq === event.seq) return;
    // What a host did before it joined the fleet is no news.
    const { reached_at: reached, added_at: added } = this.check.host;
    if (reached === null && Date.parse(event.time) < Date.parse(added)) return;
    const key = `${concern.kind} ${event.op}`;
    const first = this.concerns.get(key);
    if (first) first.more++;
    else this.concerns.set(key, { ...concern, more: 0 });
  }

  private takeAlerts(events: readonly Row<'events'>[], findings: readonly LogFinding[]): AlertDraft[] {
    const drafts: Omit<AlertDraft, 'host' | 'cause'>[] = [...this.concerns.values()].map(
      ({ more, message, ...concern }) => ({
        ...concern,
        message: more > 0 ? `${message}, and the command made ${plural(more, 'more such event')}` : message,
      }),
    );
    this.concerns.clear();
    drafts.push(...alertOfFindings(findings.filter(({ seq }) => seq >= this.history.shared)));
    // The cause is the record, so that one which turns up in a second history is not announced again.
    const causeOf = ({ seq = 0, message }: { seq?: number; message: string }): string =>
      `${events[seq - (events[0]?.seq ?? 0)]?.record} ${message}`;
    return drafts.map((draft) => ({ ...draft, host: this.check.host.name, cause: causeOf(draft) }));
  }
}

/** Findings that come together are one alert, which names the first. */
export function alertOfFindings([first, ...others]: readonly LogFinding[]): Omit<AlertDraft, 'host' | 'cause'>[] {
  if (!first) return [];
  const more =
    others.length > 0 ? `, and ${plural(others.length, 'more finding')} up to event ${others.at(-1)?.seq}` : '';
  return [{ kind: 'tampering', status: 'invalid', seq: first.seq, message: `${first.message} [${first.code}]${more}` }];
}

/** One spelling, which sorts as text. An event's own time may be anything. */
function plainTime(time: unknown): string {
  const ms = Date.parse(String(time));
  if (typeof time === 'string' && !Number.isNaN(ms) && USUAL_TIME.test(time)) return time;
  return new Date(Number.isNaN(ms) ? 0 : Math.min(Math.max(ms, 0), Date.UTC(9999, 0))).toISOString();
}

/** A time in the future counts as now, or one event dated next year would hide a year of silence. */
export function laterOf(known: string | null, claimed: string): string {
  const time = new Date(Math.min(Date.parse(claimed), Date.now())).toISOString();
  return known !== null && known > time ? known : time;
}
