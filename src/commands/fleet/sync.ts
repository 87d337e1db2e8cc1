import { Args, Flags } from '@oclif/core';

import { upstreamsOf } from '../../audit/advisories/findings.js';
import { loadAdvisories } from '../../audit/advisories/load.js';
import { AxiomCommand } from '../../cli/base-command.js';
import { type FeedFlags, feedFlags, loadOptions, readFeedFlags } from '../../cli/flags/advisories.js';
import { variadic } from '../../cli/flags/common.js';
import { chooseFleet, fleetFlag } from '../../cli/flags/fleet.js';
import { readText } from '../../cli/flags/verification.js';
import { describeAlert, describeTally, exitFor, statusTable } from '../../cli/output/fleet.js';
import { fleetPackages, recordAdvisories } from '../../fleet/advisories.js';
import { type Alert, type AlertSummary, summarizeAlert } from '../../fleet/alerts.js';
import { type Fleet, withFleet } from '../../fleet/database.js';
import { type Destination, fileDestination, syslogDestination, webhookDestination } from '../../fleet/delivery.js';
import { fleetPolicy } from '../../fleet/policy.js';
import { scopeOf } from '../../fleet/questions.js';
import { findHost, fleetStatus, type HostStatus } from '../../fleet/status.js';
import { syncOnce, type SyncOptions, watchFleet } from '../../fleet/sync.js';
import { readCa } from '../../net/ca.js';
import type { Context } from '../../operations/context.js';
import { Exit } from '../../system/errors.js';
import { parseDuration } from '../../validation/numbers.js';
import { printable, printableJson } from '../../validation/text.js';

interface Synced {
  ok: boolean;
  hosts: HostStatus[];
  /** Those that this run raised. */
  alerts: AlertSummary[];
  /** Why a feed was not read, or alerts were not sent. */
  errors: string[];
}

/** Node.js fires a longer timer at once. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;
const repeatable = { multiple: true, multipleNonGreedy: true } as const;

export default class FleetSync extends AxiomCommand {
  static override summary = "Fetch what is new in each host's log, judge it, keep it, and send the alerts.";
  static override description =
    'The exit status is 3 while a host is flagged for tampering, and 1 if one could not be reached.';
  static override examples = [
    'axiom fleet sync',
    'axiom fleet sync --watch --alerts alerts.jsonl --webhook https://chat.example.org/hooks/axiom',
  ];
  static override strict = false;
  static override args = { name: Args.string({ description: 'The hosts. Default: all.' }) };
  static override flags = {
    fleet: fleetFlag,
    watch: Flags.boolean({ summary: 'Keep going. JSON is then one alert a line.' }),
    interval: Flags.string({
      summary: 'How often to look, with --watch. Default: 30s.',
      helpValue: 'DURATION',
      dependsOn: ['watch'],
    }),
    timeout: Flags.string({ summary: 'How long one host may take.', helpValue: 'DURATION', default: '2m' }),
    full: Flags.boolean({ summary: "Check each event's own signature, and not only those that vouch for the rest." }),
    policy: Flags.string({
      summary: "The auditor's policy, for the hosts that were not added with one.",
      helpValue: 'FILE',
    }),
    alerts: Flags.string({
      summary: 'Add each alert to this file, as JSON Lines. Repeatable.',
      helpValue: 'FILE',
      ...repeatable,
    }),
    syslog: Flags.string({
      summary: 'Send each alert to udp://HOST:PORT or tcp://HOST:PORT. Repeatable.',
      helpValue: 'URL',
      ...repeatable,
    }),
    webhook: Flags.string({ summary: 'POST each alert to this address. Repeatable.', helpValue: 'URL', ...repeatable }),
    ca: Flags.string({ summary: 'The certificate of a private authority, for webhooks and feeds.', helpValue: 'FILE' }),
    ...feedFlags,
  };

  async run(): Promise<Synced | undefined> {
    const { argv, flags } = await this.parse(FleetSync);
    const context = await this.context(flags);
    const names = variadic(argv);
    const duration = (text: string, flag: string): number => parseDuration(text, flag, 's', LONGEST_TIMER_MS);
    const [timeoutMs, intervalMs] = [
      duration(flags.timeout, '--timeout'),
      duration(flags.interval ?? '30s', '--interval'),
    ];
    return withFleet(chooseFleet(flags), 'write', async (fleet) => {
      for (const name of names) await findHost(fleet, name);
      const alerts: AlertSummary[] = [];
      const options: SyncOptions = {
        hosts: names,
        full: flags.full,
        policy: flags.policy === undefined ? undefined : fleetPolicy(readText(flags.policy), flags.policy),
        timeoutMs,
        destinations: destinationsOf(flags),
        surveys: surveysOf(context, flags, fleet),
        reporter: context.reporter,
        onAlerts: (raised) => {
          for (const alert of raised.map(summarizeAlert)) {
            if (!flags.watch) alerts.push(alert);
            if (!this.jsonEnabled()) process.stdout.write(`${printable(describeAlert(alert))}\n`);
            else if (flags.watch) process.stdout.write(`${printableJson(alert)}\n`);
          }
        },
      };
      if (flags.watch) return void (await watchFleet(fleet, options, intervalMs, untilSignal()));

      const errors = await syncOnce(fleet, options);
      for (const error of errors) context.reporter.warn(error);
      const hosts = (await fleetStatus(fleet, new Date())).filter(
        ({ name }) => names.length === 0 || names.includes(name),
      );
      const exit = exitFor(hosts) || (errors.length > 0 ? Exit.failed : Exit.ok);
      process.exitCode = exit;
      const troubled = hosts.filter(({ status }) => status !== 'ok');
      return this.report(
        { ok: exit === Exit.ok, hosts, alerts, errors },
        troubled.length > 0 ? statusTable(troubled, '') : [],
        describeTally(hosts),
      );
    });
  }
}

function destinationsOf(flags: {
  alerts?: string[];
  syslog?: string[];
  webhook?: string[];
  ca?: string;
}): Destination[] {
  const { alerts = [], syslog = [], webhook = [] } = flags;
  const ca = flags.ca === undefined ? undefined : readCa(flags.ca);
  return [
    ...syslog.map(syslogDestination),
    ...webhook.map((url) => webhookDestination(url, ca)),
    ...alerts.map(fileDestination),
  ];
}

function surveysOf(context: Context, flags: FeedFlags, fleet: Fleet): SyncOptions['surveys'] {
  const settings = readFeedFlags(context, flags);
  const advisories = async (): Promise<Alert[]> => {
    const hosts = await fleetPackages(fleet, await scopeOf(fleet, new Date()), {});
    const wanted = upstreamsOf(hosts.flatMap(({ installed }) => installed));
    const { database, filter } = await loadAdvisories(settings, wanted, loadOptions(context, flags));
    return recordAdvisories(fleet, hosts, database, filter);
  };
  return settings.feeds.length > 0 ? [advisories] : [];
}

function untilSignal(): AbortSignal {
  const controller = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => controller.abort());
  return controller.signal;
}
