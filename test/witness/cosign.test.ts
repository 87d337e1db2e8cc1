import { once } from 'node:events';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';

import { expect } from 'chai';

import { nodeCrypto } from '../../src/crypto/node.js';
import { parseCheckpoints } from '../../src/events/tlog/checkpoint.js';
import { formatNote, formatVkey, noteKey } from '../../src/events/tlog/note.js';
import { post } from '../../src/net/client.js';
import { configuredWitnesses, cosign } from '../../src/operations/log/cosign.js';
import { contextOf, fileWith, findingsOf, Forge, growTo, newKey, sha256 } from '../audit/log/forge.js';
import { axiom, axiomAsync, expectOk } from '../support/cli.js';
import { rejectionOf } from '../support/errors.js';
import { quick } from '../support/quick.js';
import { requires } from '../support/requires.js';
import { scratch } from '../support/scratch.js';
import { copyStore, TestStore } from '../support/store.js';
import { serveHttps, testAuthority } from '../support/tls.js';

describe('a store with a witness on the network', () => {
  const NAME = 'witness.example.org';
  const key = join(scratch(), 'witness');
  const running = [];
  let original, logVkey, vkey, state;

  before(function () {
    requires(this, 'openssl');
    original = TestStore.create();
    logVkey = fileWith(original.ok('log', 'vkey').stdout);
    expectOk(axiom(['key-generate', '--output', key]));
    vkey = expectOk(axiom(['witness', 'vkey', '--name', NAME, '--key', `${key}.pub`])).stdout.trim();
  });
  beforeEach(() => (state = join(scratch(), 'witness.db')));
  afterEach(() => stopAll());

  async function start() {
    const { certFile, keyFile } = testAuthority();
    const flags = {
      name: NAME,
      key: `${key}.priv`,
      state,
      log: logVkey,
      listen: '127.0.0.1:0',
      'tls-cert': certFile,
      'tls-key': keyFile,
    };
    const server = axiomAsync([
      'witness',
      'serve',
      '--json',
      ...Object.entries(flags).map((flag) => `--${flag.join('=')}`),
    ]);
    running.push(server);
    const [line] = await Promise.race([once(server.child.stdout, 'data'), server.then(({ stdout }) => [stdout])]);
    expect(JSON.parse(line).vkey, line).to.equal(vkey);
    return JSON.parse(line).url;
  }

  async function stopAll() {
    for (const server of running) server.child.kill('SIGKILL');
    await Promise.all(running.splice(0));
  }

  function configure(store, url, settings = {}) {
    const witnesses = [{ url, vkey, ca: testAuthority().caFile }];
    writeFileSync(store.path('etc/witnesses.yaml'), JSON.stringify({ witnesses, ...settings }));
    return store;
  }

  const cosignOf = (store) =>
    cosign(contextOf(store), configuredWitnesses(contextOf(store).layout), { keep: true, attempts: 1 });

  it("is cosigned, and yesterday's copy of it is refused: first as shorter, then as another history", async () => {
    const url = await start();
    const today = configure(copyStore(original), url);
    const yesterday = copyStore(today);
    expect(findingsOf(today.run('log', 'verify', '--witness', vkey, '--json').json)).to.deep.equal([
      'witness_quorum_not_met@0',
    ]);
    await cosignOf(yesterday);
    await growTo(today, 5);
    expect(today.json('log', 'cosign')).to.deep.include({ size: 5, witnesses: [NAME] });
    await growTo(today, 7);
    expect(today.json('log', 'verify', '--witness', vkey).anchors).to.include({ witnessed: 5, events_past: 2 });
    const { proof, record } = today.json('log', 'prove', '3');
    await quick(today).ok(
      'log',
      'verify-proof',
      fileWith(proof),
      '--record',
      fileWith(record),
      '--key',
      logVkey,
      '--witness',
      vkey,
    );

    await quick(yesterday).fails(3, 'witness_saw_more', 'log', 'cosign');
    for (const size of [5, 6]) {
      await growTo(yesterday, size, 'other');
      yesterday.fails(3, 'witness_saw_other', 'log', 'cosign');
    }
    const served = `${url}/${sha256(original.events()[0].data.origin)}/checkpoint`;
    const flags = ['--checkpoint', served, '--ca', testAuthority().caFile, '--json'];
    expect(findingsOf(yesterday.run('log', 'verify', ...flags).json)).to.deep.equal(['log_forked@4']);
  });

  it('keeps the first and last cosignature of each size, and publishes them with their partial tiles', async () => {
    const store = configure(copyStore(original), await start());
    for (const size of [3, 3, 3, 3, 5, 6]) {
      await growTo(store, size);
      await cosignOf(store);
    }
    const sizesIn = (path) => parseCheckpoints(readFileSync(path, 'utf8')).map(({ size }) => size);
    expect(sizesIn(store.path('log/cosignatures'))).to.deep.equal([3, 3, 5]);
    await quick(store).ok('audit', '--witness', vkey, '--max-age', '1h', '--max-unanchored', '0');

    const folder = scratch();
    await quick(store).ok('log', 'publish', folder);
    expect(sizesIn(join(folder, 'cosignatures'))).to.deep.equal([3, 3, 5, 6]);
    // The reader is given the oldest checkpoint, by a server that compresses all that it sends.
    const [oldest] = parseCheckpoints(readFileSync(join(folder, 'cosignatures'), 'utf8'));
    writeFileSync(join(folder, 'checkpoint'), formatNote(oldest));
    const server = await serveHttps((request, response) =>
      response.writeHead(200, { 'content-encoding': 'gzip' }).end(gzipSync(readFileSync(join(folder, request.url)))),
    );
    try {
      const flags = ['--witness', vkey, '--ca', testAuthority().caFile];
      expect((await quick(store).json('log', 'verify', server.url, ...flags)).events).to.equal(3);
    } finally {
      await server.close();
    }
  });

  it('is cosigned with 16 signatures of 5 kB on its checkpoint', async () => {
    const lines = Array.from({ length: 16 }, (_, index) => `— pq${index} ${Buffer.alloc(5000).toString('base64')}\n`);
    const body = Buffer.from(`old 0\n\n${formatNote(Forge.copyOf(original).checkpoint())}${lines.join('')}`);
    const options = { maxBytes: 1000, ca: readFileSync(testAuthority().caFile, 'utf8') };
    expect((await post(new URL(`${await start()}/add-checkpoint`), body, options)).status).to.equal(200);
  });

  it('is found out by the cosigned checkpoint that it kept, when only its database is put back', async () => {
    const today = configure(copyStore(original), await start());
    const yesterday = copyStore(today);
    await growTo(today, 5);
    await cosignOf(today);
    writeFileSync(yesterday.path('log/cosigned.checkpoint'), readFileSync(today.path('log/cosigned.checkpoint')));
    const findings = () => findingsOf(yesterday.run('log', 'verify', '--json').json);
    expect(findings()).to.deep.equal([`log_truncated@${yesterday.events().length}`]);
    await growTo(yesterday, 6, 'other');
    expect(findings()).to.deep.equal(['log_forked@4']);
  });

  it('has just one of many racing histories cosigned, by two processes on one database and after a kill', async () => {
    const base = Forge.copyOf(original);
    const requests = Array.from(
      { length: 12 },
      (_, i) => `old 0\n\n${formatNote(base.until().fill(1, `${i}`).checkpoint())}`,
    );
    const send = async (url, body) =>
      (await post(new URL(`${url}/add-checkpoint`), Buffer.from(body), { maxBytes: 1000, ca: testAuthority().ca }))
        .status;
    const urls = await Promise.all([start(), start()]);
    const statuses = await Promise.all(requests.map((body, i) => send(urls[i % 2], body)));
    expect(statuses.toSorted()).to.deep.equal([200, ...Array(11).fill(409)]);

    await stopAll();
    const url = await start();
    const again = await Promise.all(requests.map((body) => send(url, body.replace('old 0', 'old 2'))));
    expect(again).to.deep.equal(statuses.map((status) => (status === 200 ? 200 : 422)));
    expect(await send(url, 'x'.repeat(200_000))).to.equal(413);
  });

  it('is cosigned after each change if so configured, where a witness that is down is a warning', async () => {
    const store = configure(copyStore(original), await start(), { after_each_change: true });
    expect(store.ok('profile-create', 'a').stderr).to.equal('');
    const cosigned = readFileSync(store.path('log/cosigned.checkpoint'), 'utf8');
    expect(store.json('log', 'checkpoint')).to.include({ size: 3, checkpoint: cosigned });
    const tiles = scratch();
    await quick(store).ok('log', 'publish', tiles);
    expect(store.json('log', 'verify', tiles, '--witness', vkey).anchors.events_past).to.equal(0);

    await stopAll();
    expect(store.ok('profile-create', 'b').stderr).to.match(/^warning: /);
    expect((await rejectionOf(cosignOf(store))).code).to.equal('witness_quorum_not_met');
    rmSync(store.path('etc/witnesses.yaml'));
    await quick(store).ok('profile-create', 'c');
    const edits = store.events().filter(({ type }) => type === 'witnesses.changed');
    expect(edits.map(({ data }) => data.names)).to.deep.equal([[NAME], []]);
    await quick(store).fails(2, 'no_witnesses', 'log', 'cosign');
  });

  it('goes on changing when the list is broken, with a warning and an event that says it has no witness', async () => {
    const store = configure(copyStore(original), 'https://witness.example.org');
    await quick(store).ok('profile-create', 'a');
    configure(store, 'https://me:hush@witness.example.org');
    expect(store.ok('profile-create', 'b').stderr).to.include('witnesses.yaml');
    await quick(store).fails(2, 'invalid_field', 'log', 'cosign');
    const edits = store.events().filter(({ type }) => type === 'witnesses.changed');
    expect(edits.map(({ data }) => data.names)).to.deep.equal([[NAME], []]);
    expect(readFileSync(store.path('log/events.db')).includes('me:hush')).to.equal(false);
    writeFileSync(store.path('etc/witnesses.yaml'), '# none yet\n');
    await quick(store).fails(2, 'no_witnesses', 'log', 'cosign');
  });

  it('fails though a quorum cosigns, if any other witness has seen more', async () => {
    const ahead = await serveHttps((_, response) =>
      response.writeHead(409, { 'content-type': 'text/x.tlog.size' }).end('99\n'),
    );
    const witnesses = [
      { url: await start(), vkey },
      { url: ahead.url, vkey: formatVkey(noteKey(nodeCrypto, 'witness', 'ahead', newKey().publicKey)) },
    ].map((witness) => ({ ...witness, ca: testAuthority().caFile }));
    const store = configure(copyStore(original), ahead.url, { witnesses, quorum: 1 });
    expect((await rejectionOf(cosignOf(store)).finally(() => ahead.close())).code).to.equal('witness_saw_more');
  });

  it('asks for no cosignature once an old record was altered', async () => {
    const store = configure(copyStore(original), await start());
    await growTo(store, 5);
    store.tamper((database) =>
      database.exec("UPDATE events SET record = replace(record, 'list', 'lost') WHERE seq = 2"),
    );
    await quick(store).fails(3, 'log_tampered', 'log', 'cosign');
  });

  it('does not take a damaged node of its own for a fork', async () => {
    const store = configure(copyStore(original), await start());
    await cosignOf(store);
    await growTo(store, 8);
    store.sql((database) => database.exec('UPDATE merkle_nodes SET hash = zeroblob(32) WHERE position = 1'));
    expect((await rejectionOf(cosignOf(store))).code).to.equal('tree_damaged');
  });

  it('takes no answer for a cosignature unless the witness signed it', async () => {
    const id = Buffer.from(vkey.split('+')[1], 'hex');
    const line = `— ${NAME} ${Buffer.concat([id, Buffer.alloc(72, 1)]).toString('base64')}\n`;
    const server = await serveHttps((_, response) => response.end(line));
    const error = await rejectionOf(cosignOf(configure(copyStore(original), server.url))).finally(() => server.close());
    expect(error.code).to.equal('cosignature_invalid');
  });
});
