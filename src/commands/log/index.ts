import { hostname } from 'node:os';

import { Flags, type Interfaces } from '@oclif/core';

import { type EventFilter, expandTypes } from '../../audit/history/filter.js';
import { FLEET_FORMATS, FORMAT_NAMES, FORMATS } from '../../audit/history/formats.js';
import { firstSeqOf, type Page, sourcePages, storePages } from '../../audit/history/read.js';
import { syslogAlarm } from '../../audit/history/syslog.js';
import { AxiomCommand } from '../../cli/base-command.js';
import { askedFleet, askFleetFlag } from '../../cli/flags/fleet.js';
import type { Layout } from '../../store/layout.js';
import { AxiomError, Exit } from '../../system/errors.js';
import { parseWhen } from '../../validation/when.js';

export default class Log extends AxiomCommand {
  static override summary = 'Print the history, oldest first.';
  static override description = 'It shows what is recorded. `axiom log verify` shows whether that was altered.';
  static override examples = [
    'axiom log --since "3 days ago"',
    'axiom log --package openssl --format csv',
    'axiom log --fleet fleet.db --type key --since yesterday',
    'axiom log --follow --since 1200 --format syslog',
  ];
  static override flags = {
    type: Flags.string({ summary: 'A type of event, or a noun such as `key`.', multiple: true, helpValue: 'TYPE' }),
    actor: Flags.string({ summary: 'A user, sudo user, uid or USER@HOST.', helpValue: 'USER' }),
    package: Flags.string({ summary: 'Events about a package, and locks that hold it.', helpValue: 'PACKAGE' }),
    key: Flags.string({ summary: 'Events that name a key.', helpValue: 'ID' }),
    env: Flags.string({ summary: 'Events about an environment.', helpValue: 'ENV' }),
    profile: Flags.string({ summary: 'Events about a profile.', helpValue: 'NAME' }),
    since: Flags.string({ summary: 'From this event or time, inclusive.', helpValue: 'WHEN' }),
    until: Flags.string({ summary: 'Up to this event or time, inclusive.', helpValue: 'WHEN' }),
    format: Flags.option({ options: FORMAT_NAMES, summary: 'Default: text. `syslog` is RFC 5424.' })(),
    follow: Flags.boolean({
      char: 'f',
      summary:
        'Go on printing new events, verified, and exit 3 if the log is cut or forked. JSON is then one event a line.',
      exclusive: ['source', 'until', 'fleet'],
    }),
    source: Flags.string({ summary: 'Read an export, another store or published tiles.', helpValue: 'SOURCE' }),
    fleet: askFleetFlag,
  };

  async run(): Promise<void> {
    const { flags } = await this.parse(Log);
    const { layout, reporter } = await this.context(flags);
    const filter = filterOf(flags);
    const asked = flags.format ?? (this.jsonEnabled() ? 'json' : 'text');
    const place = askedFleet(flags);
    const format = (place === undefined ? FORMATS : FLEET_FORMATS)[asked === 'json' && flags.follow ? 'jsonl' : asked];

    // Nothing is written before the first page, so that an error under --json stands alone.
    let opening = format.opening;
    let count = 0;
    const deliver = ({ events, unreadable }: Page): Promise<boolean> => {
      for (const cause of unreadable) reporter.warn(`${cause}; run \`axiom log verify\``);
      if (unreadable.length > 0) process.exitCode = Exit.security;
      const text = opening + events.map((event) => format.entry(event, count++ === 0)).join('');
      opening = '';
      return this.write(text);
    };

    if (flags.follow) {
      const { followLog } = await import('../../audit/history/follow.js');
      return followLog({ layout, reporter }, filter, deliver).catch(async (error: unknown) => {
        // A SIEM sees the stream, and not the exit status.
        if (asked === 'syslog' && error instanceof AxiomError && error.exit === Exit.security)
          await this.write(`${syslogAlarm(error, hostname(), new Date())}\n`);
        throw error;
      });
    }
    if (place !== undefined) {
      const { printFleetLog } = await import('../../cli/fleet.js');
      if (await printFleetLog(place, filter, reporter, deliver)) await this.write(opening + format.closing);
      return;
    }
    for await (const page of await pagesOf(layout, flags.source, filter)) {
      if (!(await deliver(page))) return;
    }
    await this.write(opening + format.closing);
  }
}

function filterOf(flags: Interfaces.InferredFlags<typeof Log.flags>): EventFilter {
  const now = new Date();
  return {
    ...flags,
    types: flags.type && expandTypes(flags.type),
    since: flags.since === undefined ? undefined : parseWhen(flags.since, '--since', now),
    until: flags.until === undefined ? undefined : parseWhen(flags.until, '--until', now),
  };
}

async function pagesOf(layout: Layout, source: string | undefined, filter: EventFilter): Promise<AsyncIterable<Page>> {
  if (source === undefined) return storePages(layout, filter, firstSeqOf(filter));
  const { openLogSource } = await import('../../audit/log/open-source.js');
  return sourcePages(await openLogSource(source, layout), filter);
}
