import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { appendFileSync, readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { json, text } from 'node:stream/consumers';

import Sqlite from 'better-sqlite3';
import { expect } from 'chai';

import { weakenings } from '../../src/fleet/event-alerts.js';
import { parsePolicy } from '../../src/trust/policy.js';
import { scratch } from '../support/scratch.js';
import { serveHttp } from '../support/tls.js';
import { ForgedHost, NOT_PLAINLY_LOOPBACK, TestFleet } from './support.js';

describe("a fleet's alerts", () => {
  let fleet, host;

  beforeEach(async () => {
    [fleet, host] = [new TestFleet(), new ForgedHost('web')];
    await fleet.add(host);
    host.trustKey('k', { actor: { uid: 0, user: '<!channel>\né', host: 'h' } });
  });

  it('wait for a webhook that fails, and then go once', async () => {
    const answers = [400, 503, 200];
    const received = [];
    const server = await serveHttp(async (request, response) => {
      received.push({ key: request.headers['idempotency-key'], ...(await json(request)) });
      response.writeHead(answers.shift()).end();
    });
    const sync = () => fleet.run('fleet', 'sync', '--webhook', `${server.url}/hooks/secret`);
    const refused = await sync();
    expect(refused.status).to.equal(1);
    expect(refused.json.errors.join()).to.include('400').and.to.not.include('secret');
    expect([(await sync()).status, (await sync()).status]).to.deep.equal([0, 0]);
    await server.close();
    const [{ id }] = await fleet.json('fleet', 'alerts');
    expect(received.map(({ key }) => key)).to.deep.equal([id, id, id]);
    expect(received[2]).to.include({ id, host: 'web', kind: 'new_key', seq: 3 });
    expect(received[2].text).to.include('&lt;!channel&gt;');
  });

  it('never go to a webhook in the clear', async () => {
    const server = await serveHttp((request, response) => response.end());
    await fleet.fails(
      2,
      'invalid_url',
      'fleet',
      'sync',
      '--webhook',
      server.url.replace('127.0.0.1', NOT_PLAINLY_LOOPBACK),
    );
    await server.close();
  });

  it('go to syslog as one line of ASCII, by UDP and by TCP', async () => {
    const [udp, tcp] = [createSocket('udp4').bind(0, '127.0.0.1'), createServer().listen(0, '127.0.0.1')];
    await Promise.all([once(udp, 'listening'), once(tcp, 'listening')]);
    const lines = Promise.all([
      once(udp, 'message').then(([message]) => `${message}\n`),
      once(tcp, 'connection').then(([socket]) => text(socket)),
    ]);
    await fleet.sync(
      '--syslog',
      `udp://127.0.0.1:${udp.address().port}`,
      '--syslog',
      `tcp://127.0.0.1:${tcp.address().port}`,
    );
    for (const line of await lines) expect(line).to.match(/^<108>1 \S+Z \S+ axiom - new_key - \{[ -~]+\}\n$/);
    udp.close();
    tcp.close();
  });

  it('are not added to a file again by a worker that died before it could note them', async () => {
    const path = join(scratch(), 'alerts.jsonl');
    await fleet.sync('--alerts', path);
    new Sqlite(fleet.place).exec('DELETE FROM deliveries').close();
    appendFileSync(path, '{"torn');
    host.trustKey('later');
    await fleet.sync('--alerts', path);
    const lines = readFileSync(path, 'utf8').trim().split('\n');
    expect(lines.toSpliced(1, 1).map((line) => JSON.parse(line).seq)).to.deep.equal([3, 4]);
  });
});

describe('a weaker policy', () => {
  const [A, B] = ['AAAAAAAAAAAAAAAA', 'BBBBBBBBBBBBBBBB'];
  const rule = (fields) => `signatures: {threshold: 2, rules: [{packages: [sudo], ${fields}}]}`;
  const builders = (list) => `provenance: {trusted_builders: ${list}}`;

  it('is told from a stricter one', () => {
    const pairs = [
      ['signatures: {threshold: 2}', 'signatures: {threshold: 1}'],
      ['signatures: {allow_unsigned: false}', 'signatures: {}'],
      ['signatures: {threshold: 2}', rule('threshold: 1')],
      [rule('threshold: 3'), 'signatures: {threshold: 2}'],
      [rule(`threshold: 1, keys: [${A}]`), rule(`threshold: 1, keys: [${A}, ${B}]`)],
      [rule(`keys: [${A}, ${B}]`), rule('threshold: 2')],
      ['provenance: {require: true}', 'provenance: {}'],
      ['provenance: {require_signature: true}', 'provenance: {}'],
      ['provenance: {max_age_days: 5}', 'provenance: {}'],
      [builders('[a]'), 'provenance: {}'],
      [builders('[a]'), builders('[a, b]')],
      [builders(`[{host: a, keys: [${A}]}]`), builders('[a]')],
    ];
    for (const pair of pairs) {
      const [strict, loose] = pair.map((policy) => parsePolicy(Buffer.from(policy), 'policy.yaml'));
      expect([weakenings(strict, loose).length, weakenings(loose, strict).length], pair.join(' to ')).to.deep.equal([
        1, 0,
      ]);
    }
  });
});
