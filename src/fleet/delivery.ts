// Sends each alert to each destination. An alert is marked as sent only after it has gone, so none is lost. A worker
// that is killed between the two sends it again, under the same id. A file is looked at first, and never gets it twice.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { closeSync, fstatSync, fsyncSync, openSync, writeFileSync } from 'node:fs';
import { connect, isIPv6 } from 'node:net';
import { hostname } from 'node:os';
import { resolve } from 'node:path';

import { readAt } from '../audit/log/spool.js';
import { nodeCrypto } from '../crypto/node.js';
import { post } from '../net/client.js';
import { isLoopback } from '../net/listen.js';
import { utf8 } from '../system/bytes.js';
import { inputError, toAxiomError } from '../system/errors.js';
import { KiB, MiB } from '../system/sizes.js';
import { asciiJson, printableJson } from '../validation/text.js';
import { parseUrl, publicUrl } from '../validation/url.js';
import { type Alert, type AlertSummary, summarizeAlert } from './alerts.js';
import { type Fleet, flush, inBatches } from './database.js';
import { fleetError } from './errors.js';
import type { Lease } from './leases.js';

const TIMEOUT_MS = 10_000;
const AUDIT_FACILITY = 13;
const [CRITICAL, WARNING] = [2, 4];

export interface Destination {
  /** What the database knows it by. It gives away no secret of the address. */
  id: string;
  name: string;
  /** How many alerts one call of `send` takes. */
  batch: number;
  send(alerts: readonly AlertSummary[]): Promise<void>;
}

export async function deliver(fleet: Fleet, lease: Lease, destination: Destination): Promise<true> {
  const unsent: Alert[] = await fleet
    .selectFrom('alerts')
    .leftJoin('deliveries', (join) => join.onRef('alert', '=', 'id').on('destination', '=', destination.id))
    .selectAll('alerts')
    .where('alert', 'is', null)
    .orderBy('time')
    .orderBy('seq')
    .execute();
  if (unsent.length > 0) await flush(fleet);
  for (const batch of inBatches(unsent, destination.batch)) {
    await destination.send(batch.map(summarizeAlert)).catch((error: unknown) => {
      const cause = toAxiomError(error).about(destination.name).message;
      throw fleetError('alert_undelivered', `alerts are waiting to be sent: ${cause}`, 'The next sync tries again.');
    });
    const sent = batch.map(({ id }) => ({ destination: destination.id, alert: id }));
    await lease.commit((transaction) => transaction.insertInto('deliveries').values(sent).execute());
  }
  if (unsent.length > 0) await flush(fleet);
  return true;
}

/** JSON Lines, added to the end of a file. */
export function fileDestination(given: string): Destination {
  const path = resolve(given);
  closeSync(openSync(path, 'a', 0o600));
  const append = (alerts: readonly AlertSummary[]): void => {
    const fd = openSync(path, 'a+', 0o600);
    try {
      const stats = fstatSync(fd);
      const length = stats.isFile() ? Math.min(stats.size, MiB) : 0;
      const tail = Buffer.from(readAt(fd, stats.size - length, length)).toString();
      const lines = alerts.map((alert) => `${printableJson(alert)}\n`).filter((line) => !tail.includes(line));
      writeFileSync(fd, (tail === '' || tail.endsWith('\n') ? '' : '\n') + lines.join(''));
      if (stats.isFile()) fsyncSync(fd);
    } finally {
      closeSync(fd);
    }
  };
  return { id: idOf(path), name: path, batch: 100, send: (alerts) => Promise.resolve(alerts).then(append) };
}

/** Each alert is one POST of JSON. `text` is what chat servers show, and they read `<` as markup. */
export function webhookDestination(address: string, ca: string | undefined): Destination {
  const url = parseUrl(address, '--webhook', { allowHttp: true });
  if (url.protocol === 'http:' && !isLoopback(url.hostname))
    throw inputError('invalid_url', `--webhook: ${publicUrl(url)} does not use https`, 'Only loopback may use http.');
  return {
    id: idOf(url.href),
    // The path of a chat server's webhook is its password.
    name: url.origin,
    batch: 1,
    async send(alerts) {
      for (const alert of alerts) {
        const text = `${alert.host}: ${alert.message}`
          .replaceAll('&', '&amp;')
          .replaceAll('<', '&lt;')
          .replaceAll('>', '&gt;');
        const headers = { 'content-type': 'application/json', 'idempotency-key': alert.id };
        const options = { ca, headers, allowHttp: true, maxBytes: 64 * KiB, timeoutMs: TIMEOUT_MS };
        const { status } = await post(url, utf8(printableJson({ ...alert, text })), options).catch((error: unknown) => {
          throw new Error(toAxiomError(error).message.replaceAll(publicUrl(url), url.origin));
        });
        if (status < 200 || status > 299) throw new Error(`the server answered ${status}`);
      }
    },
  };
}

/** RFC 5424, as one datagram or one line to an alert. */
export function syslogDestination(address: string): Destination {
  const [, protocol, name = '', port = '514'] =
    /^(udp|tcp):\/\/(\[[0-9a-f:.]+\]|[\w.-]+)(?::(\d{1,5}))?\/?$/i.exec(address) ?? [];
  if (protocol === undefined || Number(port) < 1 || Number(port) > 65_535)
    throw inputError(
      'invalid_url',
      `--syslog: "${address}" is not a syslog server`,
      'Write it as udp://127.0.0.1:514 or tcp://HOST:PORT.',
    );
  const peer = { host: name.replace(/^\[|\]$/g, ''), port: Number(port) };
  const send = protocol.toLowerCase() === 'udp' ? sendDatagrams : sendLines;
  return { id: idOf(address), name: address, batch: 20, send: (alerts) => send(peer, alerts.map(syslogLine)) };
}

function syslogLine(alert: AlertSummary): string {
  const priority = AUDIT_FACILITY * 8 + (alert.kind === 'tampering' ? CRITICAL : WARNING);
  return `<${priority}>1 ${alert.time} ${hostname().replace(/[^!-~]/g, '_') || '-'} axiom - ${alert.kind} - ${asciiJson(alert)}`;
}

async function sendDatagrams({ host, port }: { host: string; port: number }, lines: string[]): Promise<void> {
  const socket = createSocket(isIPv6(host) ? 'udp6' : 'udp4');
  try {
    for (const line of lines)
      await new Promise<void>((done, fail) => socket.send(line, port, host, (error) => (error ? fail(error) : done())));
  } finally {
    socket.close();
  }
}

async function sendLines(peer: { host: string; port: number }, lines: string[]): Promise<void> {
  const socket = connect(peer).setTimeout(TIMEOUT_MS, () => socket.destroy(new Error('the server did not answer')));
  try {
    await once(socket.end(lines.map((line) => `${line}\n`).join('')), 'finish');
  } finally {
    socket.destroy();
  }
}

function idOf(address: string): string {
  return nodeCrypto.sha256Hex(address).slice(0, 32);
}
