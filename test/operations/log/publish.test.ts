import { cpSync, existsSync, readdirSync, readFileSync, rmSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { withLogSource } from '../../../src/audit/log/open-source.js';
import { verifyLog } from '../../../src/audit/log/verify.js';
import { nodeCrypto } from '../../../src/crypto/node.js';
import { formatNote } from '../../../src/events/tlog/note.js';
import { publishLog } from '../../../src/operations/log/publish.js';
import { contextOf, findingsOf, Forge, growTo } from '../../audit/log/forge.js';
import { axiomAsync, expectFailure, expectOk } from '../../support/cli.js';
import { rejectionOf } from '../../support/errors.js';
import { requires } from '../../support/requires.js';
import { scratch } from '../../support/scratch.js';
import { copyStore, TestStore, writePackage } from '../../support/store.js';
import { serveHttps, staticFiles, testAuthority } from '../../support/tls.js';

describe('a published log', () => {
  const tiles = join(scratch(), 'tiles');
  let store, earlier, earlierCheckpoint;

  before(async () => {
    store = TestStore.create();
    store.ok('import', '--allow-unsigned', writePackage('jq'));
    earlier = copyStore(store);
    store.ok('log', 'publish', tiles);
    earlierCheckpoint = readFileSync(join(tiles, 'checkpoint'));
    await growTo(store, 300);
    store.ok('log', 'publish', tiles);
  });

  const verify = (folder) => withLogSource(folder, contextOf(store).layout, (source) => verifyLog(nodeCrypto, source));
  const copy = () => {
    const folder = scratch();
    cpSync(tiles, folder, { recursive: true });
    return folder;
  };

  it('replays as the store does, and its own checkpoint is no anchor', () => {
    const replay = store.json('log', 'replay', tiles, '--full');
    expect(replay).to.deep.equal(store.json('log', 'replay', '--full'));
    expect([replay.events, replay.packages.length, replay.anchors.checkpoints]).to.deep.equal([300, 1, []]);
  });

  it('gets only what is new, and serves a reader who has the checkpoint from before', async () => {
    const [folder, grown] = [copy(), copyStore(store)];
    expect((await publishLog(contextOf(grown), folder)).files_written).to.equal(0);
    await growTo(grown, 301);
    expect((await publishLog(contextOf(grown), folder)).files_written).to.equal(3);
    writeFileSync(join(folder, 'checkpoint'), earlierCheckpoint);
    expect(existsSync(join(folder, 'tile/0/000.p'))).to.equal(false);
    expect(await verify(folder)).to.include({ ok: true, events: 2 });
  });

  it('fails once any one file is altered, lengthened or removed', async () => {
    const folder = copy();
    const paths = readdirSync(folder, { recursive: true }).map((name) => join(folder, name));
    const files = paths.filter((path) => statSync(path).isFile());
    expect(files).to.have.length(9);
    for (const path of files) {
      const bytes = readFileSync(path);
      for (const spoilt of [bytes.with(-5, bytes.at(-5) ^ 1), Buffer.concat([bytes, Buffer.of(0, 0)])]) {
        writeFileSync(path, spoilt);
        expect((await verify(folder)).ok, path).to.equal(false);
      }
      rmSync(path);
      if (!path.endsWith('checkpoint')) expect((await verify(folder)).findings[0].code).to.match(/_missing$/);
      writeFileSync(path, bytes);
    }
  });

  it('fails where its checkpoint is of another history', async () => {
    const folder = copy();
    writeFileSync(join(folder, 'checkpoint'), formatNote(Forge.copyOf(store).until(299).fill(1, 'other').checkpoint()));
    expect(findingsOf(await verify(folder))).to.deep.equal(['log_forked@299']);
  });

  it('is never written over by an older copy, a fork, another log or a log that was tampered with', async () => {
    const [folder, tampered] = [copy(), copyStore(store)];
    const refusal = async (other) => (await rejectionOf(publishLog(contextOf(other), folder))).code;
    expect(await refusal(earlier)).to.equal('log_truncated');
    await growTo(earlier, 301, 'other');
    expect(await refusal(earlier)).to.equal('log_forked');
    expect(await refusal(TestStore.create())).to.equal('publish_conflict');
    await growTo(tampered, 301);
    tampered.tamper((database) =>
      database.exec("UPDATE events SET record = replace(record, 'list', 'lost') WHERE seq = 9"),
    );
    expect(await refusal(tampered)).to.equal('log_tampered');
    expect(await verify(folder)).to.include({ ok: true, events: 300 });
  });

  it('has one publisher at a time', async () => {
    const folder = scratch();
    const results = await Promise.allSettled([1, 2].map(() => publishLog(contextOf(store), folder)));
    expect(results.map(({ reason }) => reason?.code)).to.deep.equal([undefined, 'publish_busy']);
  });

  it("follows no link in its lock's place", async () => {
    const [folder, target] = [scratch(), join(scratch(), 'target')];
    symlinkSync(target, join(folder, '.publish.lock'));
    await rejectionOf(publishLog(contextOf(store), folder));
    expect(existsSync(target)).to.equal(false);
  });

  it('is read over HTTPS, from a server whose certificate is trusted', async function () {
    requires(this, 'openssl');
    const server = await serveHttps(staticFiles(tiles));
    try {
      const replay = (url, ...flags) => axiomAsync(['log', 'replay', url, '--json', ...flags]);
      const { json } = expectOk(await replay(server.url, '--full', '--ca', testAuthority().caFile));
      expect([json.events, json.packages[0].name]).to.deep.equal([300, 'jq']);
      expectFailure(await replay(server.url), 3, 'tls_untrusted');
      expectFailure(await replay(server.url.replace('https', 'http')), 2, 'invalid_url');
    } finally {
      await server.close();
    }
  });
});
