// One line for each event, in each of the forms that `log` writes.
import { describeEvent, type LogEvent } from '../../events/catalogue.js';
import type { Actor } from '../../events/envelope.js';
import { printable, printableJson } from '../../validation/text.js';
import { formatTime } from '../../validation/time.js';
import { syslogLine } from './syslog.js';

export const FORMAT_NAMES = ['text', 'json', 'jsonl', 'csv', 'syslog'] as const;
export type FormatName = (typeof FORMAT_NAMES)[number];

/** In a fleet's log, each event says which of the fleet's hosts it came from. */
export type ShownEvent = LogEvent & { host?: string };

export interface Format {
  opening: string;
  entry: (event: ShownEvent, isFirst: boolean) => string;
  closing: string;
}

const CSV_COLUMNS = ['seq', 'time', 'type', 'user', 'uid', 'sudo_user', 'host', 'op', 'description', 'reason'];

export const FORMATS: Record<FormatName, Format> = {
  text: lines(textLine),
  json: { opening: '[', entry: (event, isFirst) => `${isFirst ? '' : ','}\n${printableJson(event)}`, closing: '\n]\n' },
  jsonl: lines((event) => printableJson(event)),
  csv: { opening: `${CSV_COLUMNS.join(',')}\r\n`, entry: (event) => `${csvRow(event)}\r\n`, closing: '' },
  syslog: lines(syslogLine),
};

/** CSV has a `host` already, which is the one that the event claims. */
export const FLEET_FORMATS: Record<FormatName, Format> = {
  ...FORMATS,
  csv: {
    opening: `fleet_host,${FORMATS.csv.opening}`,
    entry: (event, isFirst) => `${csvText(event.host ?? '')},${FORMATS.csv.entry(event, isFirst)}`,
    closing: '',
  },
};

function lines(line: (event: ShownEvent) => string): Format {
  return { opening: '', entry: (event) => `${line(event)}\n`, closing: '' };
}

export function actorLabel({ user, host, sudo_user }: Actor): string {
  return sudo_user === undefined ? `${user}@${host}` : `${sudo_user} as ${user}@${host}`;
}

function textLine(event: ShownEvent): string {
  const host = event.host === undefined ? '' : `${event.host}  `;
  const reason = event.reason === undefined ? '' : ` (reason: ${event.reason})`;
  return printable(
    `${host}${String(event.seq).padStart(5)}  ${formatTime(event.time)}  ${actorLabel(event.actor)}  ${describeEvent(event)}${reason}`,
  );
}

function csvRow(event: LogEvent): string {
  const { seq, time, type, actor, op, reason = '' } = event;
  const cells = [
    seq,
    time,
    type,
    actor.user,
    actor.uid,
    actor.sudo_user ?? '',
    actor.host,
    op,
    describeEvent(event),
    reason,
  ];
  return cells.map((cell) => (typeof cell === 'number' ? cell : csvText(cell))).join(',');
}

/** A spreadsheet runs a cell that starts like a formula, even a quoted one, unless an apostrophe comes first. */
function csvText(text: string): string {
  const inert = printable(text).replace(/^(?=\s*[=+\-@＝＋－＠])/, "'");
  return /[",;]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}
