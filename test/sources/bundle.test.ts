import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { open, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

import { expect } from 'chai';

import { BUNDLE_KIND, bundleBytes, BundleReader } from '../../src/sources/bundle.js';
import { INDEX_KIND } from '../../src/sources/cache/cache-index.js';
import { archivePath, type Entry } from '../../src/sources/entry.js';
import { type DocumentKind, isSignedWith, signDocument } from '../../src/sources/signed-document.js';
import { openSigningKey } from '../../src/trust/signing-key.js';
import { expectFailure } from '../support/cli.js';
import { quick } from '../support/quick.js';
import { scratch } from '../support/scratch.js';
import { copyStore, TestStore } from '../support/store.js';
import { expectNothingImported, labelsOf, readIndex, refusalsOf, start, world } from './cache/fixtures.js';

describe('bundles', () => {
  let bundle: string;

  before(() => {
    bundle = join(scratch(), 'app.bundle');
    world().publisher.ok('bootstrap-export', '--key', world().cacheKey.priv, '--output', bundle, 'app');
  });

  async function forge(packages: Entry[], kind: DocumentKind = BUNDLE_KIND): Promise<string> {
    const contents = { format: 1, created: new Date().toISOString(), packages };
    const signed = signDocument(kind, contents, { key: await openSigningKey(world().cacheKey.priv) });
    const path = join(scratch(), 'forged.bundle');
    await writeFile(
      path,
      bundleBytes(signed, packages, (entry) => join(world().folder, archivePath(entry))),
    );
    return path;
  }

  it('is a tar file of packages and their dependencies', () => {
    const names = String(execFileSync('tar', ['tf', bundle]))
      .trim()
      .split('\n');
    expect(names.map((name) => name.replace(/[0-9a-f]{64}/, 'H'))).to.eql([
      'contents.jsonl',
      'archives/H.tar.gz',
      'archives/H.tar.gz',
    ]);
  });

  it('brings no trust of its own, for itself or for its packages', async () => {
    const store = TestStore.create();
    await quick(store).fails(3, 'key_untrusted', 'bootstrap-import', bundle);
    await quick(store).ok('key-add', world().cacheKey.pub);
    await quick(store).fails(3, 'key_untrusted', 'bootstrap-import', bundle);
    expect(refusalsOf(store)).to.eql(['import.refused key_untrusted', 'import.refused key_untrusted']);
    expectNothingImported(store);
    await quick(store).ok('key-add', world().packager.pub);
    expect(labelsOf(store.json('bootstrap-import', bundle))).to.eql(['app 1.0', 'lib 1.1']);
  });

  it('is refused when its own signer is not trusted, though its packages are', async () => {
    const store = copyStore(world().consumer);
    await quick(store).ok('key-remove', world().cacheKey.id, '--yes');
    await quick(store).fails(3, 'key_removed', 'bootstrap-import', bundle);
  });

  it('is read no further than its table unless the signer of that is trusted', () => {
    const cut = join(scratch(), 'cut.bundle');
    writeFileSync(cut, readFileSync(bundle).subarray(0, -1));
    TestStore.create().fails(3, 'key_untrusted', 'bootstrap-import', cut);
  });

  it('is refused if its signer is revoked while it is read', async () => {
    const [store, fifo] = [copyStore(world().consumer), join(scratch(), 'fifo')];
    execFileSync('mkfifo', [fifo]);
    const importing = start(store, 'bootstrap-import', fifo);
    const pipe = await open(fifo, 'w');
    await pipe.writeFile(readFileSync(bundle));
    const isUnpacking = () => String(readdirSync(store.path('store/tmp'), { recursive: true })).includes('bundle-');
    while (importing.child.exitCode === null && !isUnpacking()) await sleep(20);
    await quick(store).ok('key-revoke', world().cacheKey.id, '--yes', '--reason', 'stolen');
    await pipe.close();
    expectFailure(await importing, 3, 'key_revoked');
    expectNothingImported(store);
  });

  it('imports none of it when the last package is not as listed, or the table was signed as an index', async () => {
    const [app, older, newer] = readIndex(world().folder).packages;
    const store = copyStore(world().consumer);
    await quick(store).fails(
      3,
      'package_substituted',
      'bootstrap-import',
      await forge([app, { ...newer, archive: older.archive }]),
    );
    await quick(store).fails(3, 'signature_invalid', 'bootstrap-import', await forge([app], INDEX_KIND));
    expectNothingImported(store);
  });

  it('notices a change to any part, a lost end and an addition', async () => {
    const { publicKey } = await openSigningKey(world().cacheKey.priv);
    const [path, archive] = [join(scratch(), 'changed'), join(scratch(), 'archive')];
    const isAccepted = async (bytes: Buffer): Promise<boolean> => {
      writeFileSync(path, bytes);
      const file = await open(path);
      try {
        const reader = new BundleReader(file);
        const document = await reader.contents();
        if (document.signature.key_id !== world().cacheKey.id || !isSignedWith(document, publicKey)) return false;
        for (const entry of JSON.parse(Buffer.from(document.body).toString()).packages) {
          rmSync(archive, { force: true });
          await reader.extract(entry, archive, () => undefined);
        }
        await reader.end();
        return true;
      } catch (error) {
        expect(error.exit, error.stack).to.equal(3);
        return false;
      } finally {
        await file.close();
      }
    };
    const sound = readFileSync(bundle);
    expect(await isAccepted(sound)).to.equal(true);
    expect(await isAccepted(Buffer.concat([sound, Buffer.alloc(1)]))).to.equal(false);
    for (let at = 0; at < sound.length; at += 23) {
      expect(await isAccepted(Buffer.from(sound).fill(sound[at] ^ 1, at, at + 1)), `byte ${at}`).to.equal(false);
      if (at % 10 === 0) expect(await isAccepted(sound.subarray(0, at)), `${at} bytes`).to.equal(false);
    }
  });
});
