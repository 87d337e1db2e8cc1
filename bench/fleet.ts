// A fleet over loopback: the first sync, a sync with nothing new, and questions.
//
//   npx tsx bench/fleet.ts [--hosts 1000] [--events 1000] [--fleet postgres://...]
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';

import { makeAuthority } from '../test/support/tls.js';
import { storeWith } from './log.js';
import { axiom, describe, measure, run, scratch } from './measure.js';

const { values } = parseArgs({
  options: {
    hosts: { type: 'string', default: '1000' },
    events: { type: 'string', default: '1000' },
    fleet: { type: 'string', default: join(scratch, 'fleet.db') },
  },
});
const [hosts, events] = [Number(values.hosts), Number(values.events)];

// The mix of the long log's benchmark: a package for each hundred events, and then edits, rollbacks and audited commands.
const root = await storeWith('template', Math.ceil(events / 100), events);
const { caFile, certFile, keyFile } = makeAuthority();
const server = fork(fileURLToPath(new URL('fleet-hosts.ts', import.meta.url)), [
  join(root, 'log/events.db'),
  certFile,
  keyFile,
  values.hosts,
]);
const requests = async (): Promise<number> => (await once(server, 'message', void server.send('count')))[0];
const roster = join(scratch, 'roster.yaml');
writeFileSync(
  roster,
  JSON.stringify({ defaults: { ca: caFile }, hosts: (await once(server, 'message'))[0] }, undefined, 1),
);

/** On a busy machine the processor time says more than the clock. */
function time(...args: string[]): { text: string; seconds: number } {
  const report = join(scratch, 'processor');
  const sample = measure([
    '/usr/bin/time',
    '-f',
    '%U %S',
    '-o',
    report,
    ...axiom(root, ...args, '--fleet', values.fleet),
  ]);
  const [user, system] = readFileSync(report, 'utf8').split(' ').map(Number);
  return { text: `${describe([sample])}, ${(user + system).toFixed(2)} s of processor time`, seconds: sample.seconds };
}

console.log(`${hosts} hosts of ${events} events`);
console.log(`fleet add --roster: ${time('fleet', 'add', '--roster', roster).text}`);
const first = time('fleet', 'sync');
console.log(
  `first sync: ${((hosts * events) / first.seconds).toFixed(0)} events/s (${first.text}), ${await requests()} requests`,
);
const kept = JSON.parse(run(axiom(root, 'fleet', 'status', '--json', '--fleet', values.fleet)));
if (kept.filter((host: { events: number }) => host.events === events).length !== hosts)
  throw new Error('events were lost');
if (!values.fleet.includes('://'))
  console.log(`    the database has ${(statSync(values.fleet).size / 1e6).toFixed(0)} MB`);
console.log(`sync with nothing new: ${time('fleet', 'sync').text}, ${(await requests()) / hosts} requests a host`);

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
  console.log(`${question.slice(0, 3).join(' ').replace(feed, 'FEED')}: ${time(...question).text}`);
server.disconnect();
