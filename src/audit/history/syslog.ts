// Events as RFC 5424 lines. The message is the event's JSON, in ASCII, with its description added.
import { isObject } from '../../events/body.js';
import { describeEvent, type LogEvent } from '../../events/catalogue.js';
import { asciiJson, truncate } from '../../validation/text.js';

const AUDIT_FACILITY = 13;
const [CRITICAL, WARNING, NOTICE] = [2, 4, 5];
/** rsyslog cuts a line at 8,096 bytes by default, and a relay may add to the header. */
const MAX_LINE_BYTES = 8000;
/** The lengths to which a long event's texts are cut, in turn. The last still holds a digest. */
const TEXT_LENGTHS = [2000, 1000, 500, 250, 120, 72];
const CHARACTERS_PER_ITEM = 20;

/** Refusals and incidents, and whatever changes whom the store trusts. */
const ALARMING =
  /^(?:key|log|policy|witnesses|findings)\.|^(?:repo|cache)\.(?:added|removed|configured)$|refused|quarantined/;

/** In a fleet's log, `host` says which of the fleet's hosts the event came from. */
export function syslogLine(event: LogEvent & { host?: string }): string {
  const isAlarming = ALARMING.test(event.type) || (event.type === 'audit.recorded' && !event.data.ok);
  const start = header(isAlarming ? WARNING : NOTICE, new Date(event.time), event.host ?? event.actor.host, event.type);
  // The RFC's own sequenceId cannot be 0, so it counts from 1.
  const opening = `${start} [meta sequenceId="${(event.seq % 2_147_483_647) + 1}"] `;
  return fit(opening, { description: describeEvent(event), ...event });
}

/** The last line of a stream that ends because the log failed verification. */
export function syslogAlarm({ code, message }: { code: string; message: string }, host: string, now: Date): string {
  return fit(`${header(CRITICAL, now, host, code)} - `, { description: message, code });
}

function header(severity: number, time: Date, host: string, type: string): string {
  const name = host.replace(/[^!-~]/g, '_').slice(0, 255) || '-';
  return `<${AUDIT_FACILITY * 8 + severity}>1 ${time.toISOString()} ${name} axiom - ${type}`;
}

/** A message that does not fit stays valid JSON, and says that it is `truncated`. */
function fit(opening: string, message: Record<string, unknown>): string {
  let line = opening + asciiJson(message);
  const shortened = (length: number, changes = {}): string =>
    opening + asciiJson({ ...shortenMembers({ ...message, ...changes }, length), truncated: true });
  for (const length of TEXT_LENGTHS) {
    if (line.length <= MAX_LINE_BYTES) return line;
    line = shortened(length);
  }
  return line.length <= MAX_LINE_BYTES ? line : shortened(Math.min(...TEXT_LENGTHS), { data: {} });
}

function shortenMembers(object: Record<string, unknown>, length: number): Record<string, unknown> {
  return Object.fromEntries(Object.entries(object).map(([name, value]) => [name, shorten(value, length)]));
}

function shorten(value: unknown, length: number): unknown {
  if (typeof value === 'string') return truncate(value, length);
  if (Array.isArray(value)) return value.slice(0, length / CHARACTERS_PER_ITEM).map((item) => shorten(item, length));
  return isObject(value) ? shortenMembers(value, length) : value;
}
