// Questions about many hosts, answered from what was kept. No host is asked, so each answer says how fresh it is.
import type { EventFilter } from '../audit/history/filter.js';
import { type Page, pageOf } from '../audit/history/read.js';
import { type Exposure, type Impact, type Mark, Spans } from '../audit/inquiry/exposures.js';
import type { Suspect } from '../audit/inquiry/suspects.js';
import type { ReplayHooks } from '../audit/log/replayer.js';
import { replayLog } from '../audit/log/verify.js';
import { nodeCrypto } from '../crypto/node.js';
import { isEventType, type LogEvent } from '../events/catalogue.js';
import { packageLabel } from '../events/catalogue/packages.js';
import { comparePackages } from '../projections/find-packages.js';
import type { Projecting } from '../projections/state.js';
import { summarizeKeys } from '../projections/trust.js';
import { inputError } from '../system/errors.js';
import type { KeyRecord } from '../trust/key-record.js';
import { isAfter, type When } from '../validation/when.js';
import { KeptBlobs } from './blobs.js';
import type { Fleet } from './database.js';
import { type History, keptSource, type Summary, summaryOf } from './histories.js';
import { type Admitted, type Holding, readAdmissions, readHoldings } from './holdings.js';
import { fleetStatus, type HostStatus } from './status.js';

const EVENTS_AT_ONCE = 2000;

/** Whose log a row is from. `history` is there only while a host has several that nobody has chosen between. */
export interface FromHost {
  host: string;
  history?: number;
}

export interface Scope {
  hosts: HostStatus[];
  /** In order of host. A cut log may hide what the longer one shows, so both are asked until one is acknowledged. */
  logs: { from: FromHost; host: HostStatus; history: History }[];
}

export async function scopeOf(fleet: Fleet, now: Date, only?: string): Promise<Scope> {
  const hosts = await fleetStatus(fleet, now, only);
  const open = fleet
    .selectFrom('histories')
    .selectAll()
    .where('retired_at', 'is', null)
    .where('size', '>', 0)
    .orderBy('number');
  const byHost = new Map<string, History[]>();
  for (const history of await (only === undefined ? open : open.where('host', '=', only)).execute())
    byHost.set(history.host, [...(byHost.get(history.host) ?? []), history]);
  const logs = hosts.flatMap((host) =>
    (byHost.get(host.name) ?? []).map((history, _, all) => ({
      from: { host: host.name, ...(all.length > 1 && { history: history.number }) },
      host,
      history,
    })),
  );
  return { hosts, logs };
}

export function hostLabel({ host, history }: FromHost): string {
  return history === undefined ? host : `${host} (history ${history})`;
}

/** Replays one kept log, for the questions that the index cannot answer. */
export async function recallKept<Result>(
  fleet: Fleet,
  history: History,
  { at, onEvent }: { at?: When } & Pick<ReplayHooks, 'onEvent'>,
  read: (moment: Projecting) => Result,
): Promise<Result> {
  if (at && 'seq' in at)
    throw inputError('usage', '--at: an event number means another moment on each host', 'Give a time.');
  const source = keptSource(fleet, history);
  try {
    // Judging is what passes over an event that cannot be applied, as the sync did.
    const stopBefore = at && ((event: LogEvent): boolean => isAfter(event, at));
    return read(await replayLog(nodeCrypto, source, { judge: true, stopBefore, onEvent }));
  } finally {
    source.close();
  }
}

export async function keptKeys(fleet: Fleet, history: History, at?: When): Promise<KeyRecord[]> {
  return at ? recallKept(fleet, history, { at }, ({ state }) => summarizeKeys(state)) : summaryOf(history).keys;
}

/** One history's events that match, from event `first` on. */
export async function* keptEvents(
  fleet: Fleet,
  { id, size }: History,
  filter: EventFilter,
  first: number,
): AsyncGenerator<Page> {
  const { types, since, until } = filter;
  let query = fleet.selectFrom('events').select(['seq', 'record']).where('history', '=', id);
  // These only spare reading records. The filter itself decides.
  if (types) query = query.where('type', 'in', types);
  if (since)
    query = 'seq' in since ? query.where('seq', '>=', since.seq) : query.where('time', '>=', since.time.toISOString());
  if (until)
    query = 'seq' in until ? query.where('seq', '<=', until.seq) : query.where('time', '<=', until.time.toISOString());
  const nouns = nounsOf(filter);
  if (nouns) query = query.where((is) => is.or(nouns.map((noun) => is('type', 'like', `${noun}.%`))));

  const blobs = new KeptBlobs(fleet);
  const blob = (digest: string): Promise<Uint8Array> =>
    blobs.load([digest]).then(() => blobs.get(digest) ?? new Uint8Array());
  try {
    for (let from = first; from < size; from += EVENTS_AT_ONCE) {
      // Asked to order several types, SQLite passes over its index of them and reads every event.
      const rows = await query
        .where('seq', '>=', from)
        .where('seq', '<', Math.min(size, from + EVENTS_AT_ONCE))
        .execute();
      yield await pageOf(
        rows.sort((a, b) => a.seq - b.seq).map(({ seq, record }) => [seq, record]),
        filter,
        blob,
      );
    }
  } finally {
    blobs.close();
  }
}

function nounsOf({ env, profile, package: name }: EventFilter): string[] | undefined {
  if (env !== undefined) return ['env'];
  if (profile !== undefined) return ['profile', 'env'];
  return name === undefined ? undefined : ['package', 'profile', 'env'];
}

export type FleetImpact = { [Kind in keyof Impact]: (Impact[Kind][number] & FromHost)[] };

/** The same answer as a replay of each log gives. Each admission is looked at once, however many hosts made it. */
export async function traceFleet(fleet: Fleet, { logs }: Scope, suspect: Suspect): Promise<FleetImpact> {
  const matches = await matchAdmissions(fleet, suspect);
  const refs = new Map([...matches.values()].map(({ admitted }) => [admitted.id, admitted]));
  const holdings = await readHoldings(fleet, refs.keys());
  const impact: FleetImpact = { packages: [], profiles: [], environments: [] };
  for (const { from, history } of logs) {
    const rows = holdings.get(history.id);
    if (!rows) continue;
    const { packages, profiles, environments } = traceHistory(rows, summaryOf(history), matches, refs);
    for (const item of packages) impact.packages.push({ ...item, ...from });
    for (const item of profiles) impact.profiles.push({ ...item, ...from });
    for (const item of environments) impact.environments.push({ ...item, ...from });
  }
  return impact;
}

type Matches = Map<string, { admitted: Admitted; through: string[] }>;

async function matchAdmissions(fleet: Fleet, suspect: Suspect): Promise<Matches> {
  const matches: Matches = new Map();
  for (const [digest, admitted] of await readAdmissions(fleet)) {
    const blobs = new KeptBlobs(fleet);
    try {
      const through = await blobs.reading((blob) => suspect(admitted, blob));
      if (through.length > 0) matches.set(digest, { admitted, through });
    } finally {
      blobs.close();
    }
  }
  return matches;
}

function traceHistory(
  rows: readonly Holding[],
  { generations }: Summary,
  matches: Matches,
  refs: Map<string, Admitted>,
): Impact {
  const spans = { package: new Spans<Mark>(), profile: new Spans<Mark>(), environment: new Spans<Mark>() };
  const holders = new Map<string, { kind: Holding['kind']; name: string; ids: Set<string> }>();
  const matching = (ids: Iterable<string>): string[] =>
    [...ids].flatMap((id) => (spans.package.isOpen(id) ? (refs.get(id) ?? []) : [])).map(packageLabel);

  rows.forEach(({ seq, time, type, kind, holder: name, package: id, held }, index) => {
    if (!isEventType(type)) return;
    const mark = { seq, time, type };
    if (kind === 'package') {
      spans.package.set(id, matches.get(held ?? '')?.through ?? [], mark);
      // New signatures change the standing of whatever already holds the package.
      for (const holder of holders.values())
        if (holder.ids.has(id)) spans[holder.kind].set(holder.name, matching(holder.ids), mark);
      return;
    }
    const holder = holders.get(`${kind} ${name}`) ?? { kind, name, ids: new Set() };
    holders.set(`${kind} ${name}`, holder);
    if (held === null) holder.ids.delete(id);
    else holder.ids.add(id);
    // One event may swap one matching package for another, and that is no break in the exposure.
    if (rows[index + 1]?.seq !== seq) spans[kind].set(name, matching(holder.ids), mark);
  });

  /** A generation holds what its environment held just after the event that realized it. */
  const holdsMatch = (name: string, realized: number): boolean => {
    const before = rows.filter((row) => row.kind === 'environment' && row.holder === name && row.seq <= realized);
    const last = new Map(before.map((row) => [row.package, row.held]));
    return [...last].some(([id, held]) => held !== null && spans.package.isOpen(id));
  };
  const refOf = (id: string, exposures: Exposure[]): Impact['packages'] => {
    const ref = refs.get(id);
    return ref ? [{ id, name: ref.name, version: ref.version, revision: ref.revision, exposures }] : [];
  };
  return {
    packages: spans.package
      .all()
      .flatMap(({ name, exposures }) => refOf(name, exposures))
      .sort(comparePackages),
    profiles: spans.profile.all(),
    environments: spans.environment.all().map((touched) => ({
      ...touched,
      kept_generations: generations
        .filter(({ name, seq }) => name === touched.name && holdsMatch(name, seq))
        .map(({ generation }) => generation),
    })),
  };
}
