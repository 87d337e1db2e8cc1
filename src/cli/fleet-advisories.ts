// `advisories --fleet`: the feeds are read once, and each host gets the answer that its own log would give.
import type { AdvisorySettings } from '../audit/advisories/configuration.js';
import {
  describeFeed,
  describeIgnored,
  describeTotals,
  describeUncovered,
  EXPOSURE_HEADINGS,
  exposureCells,
  FINDING_HEADINGS,
  findingCells,
} from '../audit/advisories/describe.js';
import { type AdvisoryFindings, findAdvisories, installedPackages, upstreamsOf } from '../audit/advisories/findings.js';
import {
  type AdvisoryExposure,
  EnvironmentHistory,
  findExposures,
  findUncovered,
} from '../audit/advisories/history.js';
import { type FeedSummary, loadAdvisories, type LoadOptions } from '../audit/advisories/load.js';
import { fleetPackages, type HostPackages } from '../fleet/advisories.js';
import type { Fleet } from '../fleet/database.js';
import { type FromHost, hostLabel, recallKept, type Scope } from '../fleet/questions.js';
import { type HostStatus, isTampered } from '../fleet/status.js';
import { plural } from '../validation/text.js';
import { parseWhen, type When } from '../validation/when.js';
import { describeFreshness } from './fleet.js';
import { table } from './output/table.js';

type Rows<Field extends 'advisories' | 'ignored' | 'uncovered'> = (AdvisoryFindings[Field][number] & FromHost)[];

export interface FleetAdvisories extends Pick<AdvisoryFindings, 'ok' | 'packages' | 'filtered'> {
  advisories: Rows<'advisories'>;
  ignored: Rows<'ignored'>;
  uncovered: Rows<'uncovered'>;
  exposures?: (AdvisoryExposure & FromHost)[];
  feeds: FeedSummary[];
  hosts: HostStatus[];
}

interface Asked {
  env?: string;
  all?: boolean;
  history?: boolean;
  at?: string;
}

export async function fleetAdvisories(
  fleet: Fleet,
  scope: Scope,
  asked: Asked,
  settings: AdvisorySettings,
  options: LoadOptions,
): Promise<FleetAdvisories> {
  const at = asked.at === undefined ? undefined : parseWhen(asked.at, '--at', options.now);
  const hosts: Replayed[] =
    at || asked.history ? await replayAll(fleet, scope, asked, at) : await fleetPackages(fleet, scope, asked);
  const packages = hosts.flatMap(({ installed, past }) => [...installed, ...(past?.packages.values() ?? [])]);
  const { feeds, database, filter } = await loadAdvisories(settings, new Set(upstreamsOf(packages)), options);
  const until = at && 'time' in at && at.time < options.now ? at.time : options.now;

  const answers = hosts.map(({ from, installed, past }) => {
    const found = findAdvisories(installed, database, filter);
    const labelled = <Item>(items: Item[]): (Item & FromHost)[] => items.map((item) => ({ ...from, ...item }));
    const uncovered = found.uncovered.filter(({ id }) => !past?.packages.has(id));
    return {
      ...found,
      advisories: labelled(found.advisories),
      ignored: labelled(found.ignored),
      uncovered: labelled([...findUncovered(past?.switches ?? [], database), ...uncovered]),
      exposures: labelled(findExposures(past?.switches ?? [], database, filter, until)),
    };
  });
  return {
    ok: answers.every(({ ok }) => ok) && !scope.hosts.some(isTampered),
    packages: answers.reduce((sum, answer) => sum + answer.packages, 0),
    filtered: answers.reduce((sum, answer) => sum + answer.filtered, 0),
    advisories: answers.flatMap((answer) => answer.advisories),
    ignored: answers.flatMap((answer) => answer.ignored),
    uncovered: answers.flatMap((answer) => answer.uncovered),
    exposures: asked.history ? answers.flatMap((answer) => answer.exposures) : undefined,
    feeds,
    hosts: scope.hosts,
  };
}

interface Replayed extends HostPackages {
  past?: EnvironmentHistory;
}

async function replayAll(fleet: Fleet, { logs }: Scope, asked: Asked, at: When | undefined): Promise<Replayed[]> {
  const replayed: Replayed[] = [];
  for (const { from, history } of logs) {
    const past = asked.history ? new EnvironmentHistory(asked.env) : undefined;
    const installed = await recallKept(fleet, history, { at, onEvent: past?.observe }, ({ state }) =>
      asked.env !== undefined && !state.environments.get(asked.env)?.generation ? [] : installedPackages(state, asked),
    );
    replayed.push({ from, installed, past });
  }
  return replayed;
}

export function describeFleetAdvisories(result: FleetAdvisories): string[] {
  const { advisories, exposures, ignored, feeds, hosts } = result;
  const byHost = <Item extends FromHost>(
    headings: string[],
    items: Item[],
    cells: (item: Item) => string[],
    none: string,
  ): string[] =>
    table(
      ['Host', ...headings].map((heading) => heading.toUpperCase()),
      items.map((item) => [hostLabel(item), ...cells(item)]),
      none,
    );
  const uncovered = [...new Map(result.uncovered.map((item) => [item.id, item])).values()];
  const affected = new Set(advisories.map(({ host }) => host)).size;
  return [
    ...(advisories.length > 0 ? byHost(FINDING_HEADINGS, advisories, findingCells, '') : []),
    ...(exposures ? byHost(EXPOSURE_HEADINGS, exposures, exposureCells, 'The logs show no exposure.') : []),
    ...new Set(describeIgnored({ ignored })),
    ...describeUncovered(uncovered),
    ...feeds.map(describeFeed),
    ...describeFreshness(hosts),
    `${describeTotals(result)} Affected: ${affected} of ${plural(hosts.length, 'host')}.`,
  ];
}
