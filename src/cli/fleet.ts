// What the commands that ask a fleet share. Import it only once a fleet is named, since it loads the database's libraries.
import type { EventFilter } from '../audit/history/filter.js';
import type { Page } from '../audit/history/read.js';
import { type Fleet, withFleet } from '../fleet/database.js';
import { hostLabel, keptEvents, type Scope, scopeOf } from '../fleet/questions.js';
import { type HostStatus, isTampered } from '../fleet/status.js';
import { Exit } from '../system/errors.js';
import type { Reporter } from '../system/reporter.js';
import { plural } from '../validation/text.js';
import { formatTime } from '../validation/time.js';

/** Past this, a line for each host would bury the answer. */
const MOST_HOSTS_LISTED = 25;

/** The answer is given whatever the hosts' state. It exits 3 if one was tampered with, and 1 if nothing of one is kept. */
export function askFleet<Result>(
  place: string,
  answer: (fleet: Fleet, scope: Scope) => Promise<Result>,
): Promise<Result> {
  return withFleet(place, 'read', async (fleet) => {
    const scope = await scopeOf(fleet, new Date());
    const result = await answer(fleet, scope);
    if (scope.hosts.some(isTampered)) process.exitCode = Exit.security;
    else if (scope.hosts.some(({ events }) => events === 0)) process.exitCode ??= Exit.failed;
    return result;
  });
}

/** Host by host, and each host's events oldest first. False once the reader has gone. */
export function printFleetLog(
  place: string,
  filter: EventFilter,
  reporter: Reporter,
  deliver: (page: Page) => Promise<boolean>,
): Promise<boolean> {
  return askFleet(place, async (fleet, { hosts, logs }) => {
    for (const [index, { from, host, history }] of logs.entries()) {
      // What two histories of a host share is printed once.
      const first = logs[index - 1]?.host === host ? history.shared : 0;
      for await (const page of keptEvents(fleet, history, filter, first)) {
        const events = page.events.map((event) => ({ ...from, ...event, ...freshnessOf(host) }));
        const unreadable = page.unreadable.map((cause) => `${hostLabel(from)}: ${cause}`);
        if (events.length + unreadable.length > 0 && !(await deliver({ ...page, events, unreadable }))) return false;
      }
    }
    for (const line of describeFreshness(hosts)) reporter.note(line);
    return true;
  });
}

/** For a row of JSON that has no room for a list of hosts beside it. */
export function freshnessOf({ status, synced_at }: HostStatus): { host_status: string; synced_at: string | null } {
  return { host_status: status, synced_at };
}

export function describeFreshness(hosts: readonly HostStatus[]): string[] {
  if (hosts.length === 0) return ['The fleet has no host.'];
  const listed = hosts.length > MOST_HOSTS_LISTED ? hosts.filter(({ status }) => status !== 'ok') : hosts;
  const [oldest, ...others] = hosts
    .flatMap(({ status, synced_at }) => (status === 'ok' ? (synced_at ?? []) : []))
    .sort();
  const rest = `${plural(others.length + 1, 'host is', 'hosts are')} ok, and the longest unsynced is as of ${formatTime(oldest ?? '')}.`;
  return [...listed.map(describeHost), ...(listed === hosts || oldest === undefined ? [] : [rest])];
}

function describeHost({ name, status, events, synced_at, last_event_at, detail }: HostStatus): string {
  const problem = status === 'ok' ? '' : ` It is ${status.toUpperCase()}: ${detail}.`;
  if (last_event_at === null) return `${name}: NOT ANSWERED, since none of its events is kept.${problem}`;
  const synced = synced_at === null ? 'its first sync has not ended' : `synced at ${formatTime(synced_at)}`;
  return `${name}: ${plural(events, 'event')} up to ${formatTime(last_event_at)}, ${synced}.${problem}`;
}
