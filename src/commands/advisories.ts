import { join } from 'node:path';

import { Flags } from '@oclif/core';

import { advisoryError } from '../audit/advisories/advisory.js';
import { ADVISORIES_FILE } from '../audit/advisories/configuration.js';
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
import {
  type AdvisoryFindings,
  findAdvisories,
  type InstalledPackage,
  installedPackages,
  upstreamsOf,
} from '../audit/advisories/findings.js';
import {
  type AdvisoryExposure,
  EnvironmentHistory,
  findExposures,
  findUncovered,
} from '../audit/advisories/history.js';
import { type FeedSummary, loadAdvisories } from '../audit/advisories/load.js';
import type { Moment } from '../audit/inquiry/recall.js';
import { AxiomCommand } from '../cli/base-command.js';
import { feedFlags, loadOptions, readFeedFlags } from '../cli/flags/advisories.js';
import { askedFleet, askFleetFlag } from '../cli/flags/fleet.js';
import { momentFlags, readMoment } from '../cli/flags/moment.js';
import { verificationFlags } from '../cli/flags/verification.js';
import type { FleetAdvisories } from '../cli/fleet-advisories.js';
import { columns, table } from '../cli/output/table.js';
import { replayMoment } from '../cli/replay.js';
import { Exit } from '../system/errors.js';
import { formatTime } from '../validation/time.js';
import { parseWhen } from '../validation/when.js';

export interface AdvisoriesReport extends AdvisoryFindings {
  feeds: FeedSummary[];
  exposures?: AdvisoryExposure[];
}

export default class Advisories extends AxiomCommand {
  static override summary = 'List the known vulnerabilities in the environments, now or over the whole history.';
  static override description =
    'Feeds are matched on this machine, and nothing about the store is sent anywhere. The exit status is 3 if an environment is affected.';
  static override examples = [
    'axiom advisories --feed https://vuxml.freebsd.org/freebsd/vuln.xml.xz',
    'axiom advisories --feed all.zip --env prod --severity high --fixable',
    'axiom advisories --feed all.zip --source web1.jsonl --history',
  ];
  static override flags = {
    ...feedFlags,
    ca: verificationFlags.ca,
    env: Flags.string({ summary: 'Check only this environment.', helpValue: 'NAME' }),
    all: Flags.boolean({ summary: 'Also check stored packages that no environment holds.', exclusive: ['env'] }),
    history: Flags.boolean({ summary: 'Also list each exposure in the log: from when until when, and by whom.' }),
    ...momentFlags,
    fleet: askFleetFlag,
  };

  async run(): Promise<AdvisoriesReport | FleetAdvisories> {
    const { flags } = await this.parse(Advisories);
    const context = await this.context(flags);
    const settings = readFeedFlags(context, flags);
    if (settings.feeds.length === 0) {
      const hint = `Name one with --feed, or list them under \`feeds:\` in ${join(context.layout.etc, ADVISORIES_FILE)}.`;
      throw advisoryError('no_feed', 'there is no feed of advisories to read', hint);
    }
    const options = loadOptions(context, flags);
    const place = askedFleet(flags);
    if (place !== undefined) {
      const { askFleet } = await import('../cli/fleet.js');
      const { describeFleetAdvisories, fleetAdvisories } = await import('../cli/fleet-advisories.js');
      const answer = await askFleet(place, (fleet, scope) => fleetAdvisories(fleet, scope, flags, settings, options));
      return this.verdict(answer, this.jsonEnabled() ? [] : describeFleetAdvisories(answer));
    }
    const history = new EnvironmentHistory(flags.env);
    const read = ({ state, event }: Moment): Pick<Moment, 'event'> & { installed: InstalledPackage[] } => {
      // An environment that has been destroyed still has a history.
      const isGone =
        history.switches.length > 0 && flags.env !== undefined && !state.environments.get(flags.env)?.generation;
      return { installed: isGone ? [] : installedPackages(state, flags), event };
    };
    const { installed, event } = await (flags.history
      ? replayMoment(context, flags, read, { onEvent: history.observe })
      : readMoment(context, flags, read));
    // The sound part of a damaged log is still answered, but the answer cannot be that all is well.
    const isLogSound = process.exitCode !== Exit.security;

    const wanted = upstreamsOf([...installed, ...history.packages.values()]);
    const { feeds, database, filter } = await loadAdvisories(settings, wanted, options);
    const findings = findAdvisories(installed, database, filter);
    const result: AdvisoriesReport = { ...findings, ok: findings.ok && isLogSound, feeds };
    const past: string[] = [];
    if (flags.history) {
      const until = endOfQuestion(flags.at, event, options.now);
      result.exposures = findExposures(history.switches, database, filter, until);
      result.uncovered = [
        ...findUncovered(history.switches, database),
        ...findings.uncovered.filter(({ id }) => !history.packages.has(id)),
      ];
      past.push(
        ...table(capitals(EXPOSURE_HEADINGS), result.exposures.map(exposureCells), 'The log shows no exposure.'),
        `The log was read up to ${formatTime(event?.time ?? until.toISOString())}. An open exposure is counted up to ${formatTime(until.toISOString())}.`,
      );
    }
    const commands = new Set(findings.advisories.flatMap(({ command }) => command?.split(' && ') ?? []));
    return this.verdict(
      result,
      findings.advisories.length > 0
        ? columns([capitals(FINDING_HEADINGS), ...findings.advisories.map(findingCells)])
        : [],
      commands.size > 0 ? ['To bring in the fixes:', ...[...commands].map((command) => `  ${command}`)] : [],
      past,
      describeIgnored(findings),
      describeUncovered(result.uncovered),
      feeds.map(describeFeed),
      describeTotals(findings),
    );
  }
}

function capitals(headings: string[]): string[] {
  return headings.map((heading) => heading.toUpperCase());
}

/** The time that the question is about: now, the time given, or that of the event given. */
function endOfQuestion(at: string | undefined, event: Moment['event'], now: Date): Date {
  if (at === undefined) return now;
  const when = parseWhen(at, '--at', now);
  return new Date('time' in when ? Math.min(new Date(when.time).getTime(), now.getTime()) : (event?.time ?? now));
}
