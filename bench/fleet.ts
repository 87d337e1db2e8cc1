// A fleet over loopback: the first sync, a sync with nothing new, and questions.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

import { makeAuthority } from '../test/support/tls.js';
import { axiom, describe, measure, row, run, type Sample, scratch, type Settings, spread } from './measure.js';
import { storeWith } from './stores.js';

const HOSTS = 1000;
const EVENTS = 1000;

/** The scale is in the number of hosts. Adding them and the first sync can happen only once. */
export async function benchFleet({ rounds, scale }: Settings, fleet = join(scratch, 'fleet.db')): Promise<void> {
  const hosts = Math.ceil(HOSTS * scale);
  // The mix of the long log's benchmark: a package for each hundred events, and then edits, rollbacks and audited commands.
  const root = await storeWith('template', EVENTS / 100, EVENTS);
  const { caFile, certFile, keyFile } = makeAuthority();
  const server = fork(fileURLToPath(new URL('fleet-hosts.ts', import.meta.url)), [
    join(root, 'log/events.db'),
    certFile,
    keyFile,
    String(hosts),
  ]);
  const requests = async (): Promise<number> => (await once(server, 'message', void server.send('count')))[0];
  const roster = join(scratch, 'roster.yaml');
  writeFileSync(
    roster,
    JSON.stringify({ defaults: { ca: caFile }, hosts: (await once(server, 'message'))[0] }, undefined, 1),
  );
  const time = (times: number, ...args: string[]): Sample[] =>
    Array.from({ length: times }, () => measure(axiom(root, ...args, '--fleet', fleet)));

  row(`\`fleet add --roster\`, ${hosts} hosts`, describe(time(1, 'fleet', 'add', '--roster', roster)));
  const [first] = time(1, 'fleet', 'sync');
  const rate = spread([(hosts * EVENTS) / first.seconds], 0, ' events/s');
  row(`The first sync, of ${EVENTS} events each`, `${rate}; ${describe([first])}; ${await requests()} requests`);
  const kept = JSON.parse(run(axiom(root, 'fleet', 'status', '--json', '--fleet', fleet)));
  if (kept.filter((host: { events: number }) => host.events === EVENTS).length !== hosts)
    throw new Error('events were lost');
  if (!fleet.includes('://')) row('The database', spread([statSync(fleet).size / 1e6], 0, ' MB'));
  const idle = describe(time(rounds, 'fleet', 'sync'));
  row('A sync with nothing new', `${idle}; ${(await requests()) / hosts / rounds} requests a host`);

  const feed = join(scratch, 'feed.json');
  writeFileSync(feed, JSON.stringify({ id: 'FLAW-1', modified: new Date().toISOString(), affected: [] }));
  const [{ id: key }] = JSON.parse(run(axiom(root, 'key', 'list', '--json')));
  for (const question of [
    ['fleet', 'status'],
    ['impact', '--package', 'p0'],
    ['impact', '--key', key],
    ['key', 'list'],
    ['log', '--type', 'key'],
    ['advisories', '--feed', feed],
  ])
    row(`\`${question.join(' ').replace(feed, 'FEED').replace(key, 'ID')}\``, describe(time(rounds, ...question)));
  server.disconnect();
}
