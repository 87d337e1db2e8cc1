// A worker: it checks the hosts that are due, shares them with any other workers, and sends the alerts.
import { setTimeout as sleep } from 'node:timers/promises';

import {
  catchError,
  defer,
  EMPTY,
  exhaustMap,
  from,
  fromEvent,
  lastValueFrom,
  merge,
  mergeMap,
  retry,
  takeUntil,
  timer,
} from 'rxjs';

import { AxiomError, errorCode, errorMessage, Exit, toAxiomError } from '../system/errors.js';
import type { Reporter } from '../system/reporter.js';
import { formatDuration } from '../validation/time.js';
import type { Alert } from './alerts.js';
import { checkHost } from './check-host.js';
import { compareConversions } from './conversions.js';
import { type Fleet, flush } from './database.js';
import { deliver, type Destination } from './delivery.js';
import { fleetError } from './errors.js';
import { Lanes } from './lanes.js';
import { hostLease, Leases } from './leases.js';
import { fleetPolicy, type FleetPolicy } from './policy.js';
import { findHost } from './status.js';

const DELIVERY_MS = 1000;
const SURVEY_MS = 300_000;
const BUSY_PAUSE_MS = 200;
const LONGEST_PAUSE_MS = 300_000;

export interface SyncOptions {
  /** Every host, where this is empty. */
  hosts: readonly string[];
  full: boolean;
  /** For the hosts that have none of their own. */
  policy: FleetPolicy | undefined;
  /** How long one check of one host may take. */
  timeoutMs: number;
  destinations: readonly Destination[];
  /** Each raises alerts that rest on more than the logs, such as a feed, once the hosts have been checked. */
  surveys: readonly (() => Promise<Alert[]>)[];
  onAlerts: (alerts: Alert[]) => void;
  reporter: Reporter;
}

interface Due {
  name: string;
  checks: number;
}

/** Returns once every host has been checked, by this worker or another. The result is why a survey or a delivery failed. */
export async function syncOnce(fleet: Fleet, options: SyncOptions): Promise<string[]> {
  const worker = new Worker(fleet, options);
  try {
    // Alerts go out while a slow host is still being read. What fails here is tried again at the end.
    const sending = timer(DELIVERY_MS, DELIVERY_MS);
    const round = worker.round(0);
    const early = options.destinations.map((destination) =>
      sending.pipe(
        takeUntil(from(round)),
        exhaustMap(() => worker.send(destination)),
        catchError(() => EMPTY),
      ),
    );
    await lastValueFrom(merge(round, ...early));
    const sent = await Promise.allSettled(options.destinations.map((destination) => worker.sendAll(destination)));
    return [
      ...(await round),
      ...sent.flatMap((result) => (result.status === 'rejected' ? errorMessage(result.reason) : [])),
    ];
  } finally {
    await worker.close();
  }
}

/** Starts a round every `intervalMs` until `stop` aborts. Rounds overlap, so a slow host holds up none of them. */
export async function watchFleet(
  fleet: Fleet,
  options: SyncOptions,
  intervalMs: number,
  stop: AbortSignal,
): Promise<void> {
  const worker = new Worker(fleet, options);
  const warn = (error: unknown): void => options.reporter.warn(errorMessage(error));
  // With half the interval as a margin, each worker's round passes over what another has just checked.
  const rounds = timer(0, intervalMs).pipe(
    mergeMap(() => worker.round(intervalMs / 2).then((errors) => errors.forEach(warn), warn)),
  );
  const deliveries = options.destinations.map((destination) =>
    defer(() => timer(0, DELIVERY_MS)).pipe(
      exhaustMap(() => worker.send(destination)),
      retry({
        resetOnSuccess: true,
        delay: (error, failures) => {
          warn(error);
          return timer(Math.min(LONGEST_PAUSE_MS, DELIVERY_MS * 2 ** failures));
        },
      }),
    ),
  );
  try {
    if (!stop.aborted)
      await lastValueFrom(merge(rounds, ...deliveries).pipe(takeUntil(fromEvent(stop, 'abort'))), {
        defaultValue: undefined,
      });
  } finally {
    await worker.close();
  }
}

class Worker {
  private readonly leases: Leases;
  private readonly lanes = new Lanes();
  private readonly queued = new Set<string>();
  private readonly checks = new Set<AbortController>();
  private readonly unfinished = new Set<Promise<unknown>>();
  private lastSurvey: { events: unknown; at: number } | undefined;
  private isClosed = false;

  constructor(
    private readonly fleet: Fleet,
    private readonly options: SyncOptions,
  ) {
    this.leases = new Leases(fleet);
  }

  /** Passes over the hosts that were checked in the last `freshMs`. The result is why any survey failed. */
  round(freshMs: number): Promise<string[]> {
    return this.track(async () => {
      const due = (await this.due(freshMs)).filter(({ name }) => !this.queued.has(name));
      const progress = this.options.reporter.progress('Syncing', 'items', due.length);
      let done = 0;
      const results = await Promise.allSettled(
        due.map((host) => this.settle(host).then(() => progress.update(++done))),
      );
      progress.finish();
      for (const result of results) if (result.status === 'rejected') throw result.reason;
      const errors = await this.survey();
      await flush(this.fleet);
      return errors;
    });
  }

  /** A feed is costly to read, so a watching worker reads it only now and then unless a host has news. */
  private async survey(): Promise<string[]> {
    const { events } = await this.fleet
      .selectFrom('histories')
      .select((of) => of.fn.sum('size').as('events'))
      .executeTakeFirstOrThrow();
    const last = this.lastSurvey;
    if (this.isClosed || (last?.events === events && performance.now() - last.at < SURVEY_MS)) return [];
    this.lastSurvey = { events, at: performance.now() };
    const errors: string[] = [];
    for (const survey of [() => compareConversions(this.fleet), ...this.options.surveys])
      await survey().then(this.options.onAlerts, (error: unknown) => errors.push(toAxiomError(error).message));
    return errors;
  }

  /** Undefined where another worker is sending there. */
  send(destination: Destination): Promise<true | undefined> {
    return this.track(() =>
      this.leases.holding(`alerts ${destination.id}`, (lease) => deliver(this.fleet, lease, destination)),
    );
  }

  async sendAll(destination: Destination): Promise<void> {
    while (!(await this.send(destination))) await sleep(BUSY_PAUSE_MS);
  }

  async close(): Promise<void> {
    this.isClosed = true;
    for (const check of this.checks)
      check.abort(new AxiomError('interrupted', Exit.failed, 'interrupted', 'Run it again.'));
    await Promise.allSettled(this.unfinished);
    this.lanes.close();
    await this.leases.close();
  }

  private async track<Result>(work: () => Promise<Result>): Promise<Result> {
    const promise = work();
    this.unfinished.add(promise);
    return promise.finally(() => this.unfinished.delete(promise));
  }

  private async due(freshMs: number): Promise<Due[]> {
    const { hosts } = this.options;
    const rows =
      hosts.length > 0
        ? await Promise.all([...new Set(hosts)].map((name) => findHost(this.fleet, name)))
        : await this.fleet
            .selectFrom('hosts')
            .select(['name', 'checks', 'checked_at'])
            .where('removed_at', 'is', null)
            .execute();
    const isFresh = (time: string | null): boolean =>
      time !== null && Math.abs(Date.now() - Date.parse(time)) < freshMs;
    const due = rows.filter(({ checked_at }) => !isFresh(checked_at));
    // Workers that start at different hosts seldom reach for the same one.
    const start = Math.floor(Math.random() * due.length);
    return [...due.slice(start), ...due.slice(0, start)];
  }

  /** A host that another worker holds is waited for, since that worker may be dead. */
  private async settle(due: Due): Promise<void> {
    this.queued.add(due.name);
    try {
      while (!(await this.lanes.run(() => this.tryCheck(due)))) await sleep(BUSY_PAUSE_MS);
    } finally {
      this.queued.delete(due.name);
    }
  }

  private async tryCheck({ name, checks }: Due): Promise<boolean | undefined> {
    if (this.isClosed) return true;
    const { fleet, options } = this;
    const controller = new AbortController();
    const timeout = setTimeout(() => {
      const message = `it took more than ${formatDuration(options.timeoutMs)} (--timeout), and what was read by then is kept`;
      controller.abort(fleetError('sync_timed_out', message, 'Sync again.'));
    }, options.timeoutMs);
    this.checks.add(controller);
    try {
      return await this.leases.holding(hostLease(name), async (lease) => {
        const host = await findHost(fleet, name, { orRemoved: true });
        if (host.checks !== checks || host.removed_at !== null) return true;
        const policy = host.policy === null ? options.policy : fleetPolicy(host.policy, `the policy of ${name}`);
        const { full, onAlerts } = options;
        await checkHost({ fleet, lease, host, full, policy, signal: controller.signal, onAlerts });
        return true;
      });
    } catch (error) {
      if (errorCode(error) === 'lease_lost' || errorCode(error) === 'interrupted') return this.isClosed;
      throw error;
    } finally {
      clearTimeout(timeout);
      this.checks.delete(controller);
    }
  }
}
