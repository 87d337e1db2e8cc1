import { chmodSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { type CacheFile, readCacheFile, withCache, withoutCache } from '../../../src/sources/cache/config.js';
import { Layout } from '../../../src/store/layout.js';
import { failureOf } from '../../support/errors.js';
import { quick } from '../../support/quick.js';
import { scratch } from '../../support/scratch.js';
import { copyStore } from '../../support/store.js';
import { world } from './fixtures.js';

const SAMPLE = `# Our caches
caches:
  # The nearest
  - url: https://a.example.org/
    priority: 100 # first
    trust: cache-key
  # The fallback
  - url: https://b.example.org/axiom
    trust: 1234E56700000000
# The end
`;
const THIRD = { url: 'https://c.example.org', priority: 7, trust: 'cache-key' };

function read(content: string | Uint8Array, mode = 0o644): CacheFile {
  const root = scratch();
  mkdirSync(join(root, 'etc'));
  writeFileSync(join(root, 'etc/cache.yaml'), content);
  chmodSync(join(root, 'etc/cache.yaml'), mode);
  return readCacheFile(new Layout(root));
}

describe('cache.yaml', () => {
  it('reads the same however it was saved', () => {
    const expected = [
      { url: 'https://a.example.org', priority: 100, trust: 'cache-key' },
      { url: 'https://b.example.org/axiom', priority: 50, trust: '1234E56700000000' },
    ];
    for (const content of [SAMPLE, `\ufeff${SAMPLE.replaceAll('\n', '\r\n')}`, Buffer.from(SAMPLE, 'utf16le')]) {
      expect(read(content).caches).to.eql(expected);
    }
  });

  it('refuses plain HTTP, secrets, a cache listed twice, no key and an unknown field', () => {
    const edits = [
      ['https://a', 'http://a'],
      ['https://a', 'https://me:secret@a'],
      ['/axiom', '/?token=secret'],
      ['b.example.org/axiom', 'A.example.org:443'],
      ['    trust: cache-key\n', ''],
      ['priority', 'priorty'],
    ];
    for (const [from, to] of edits) {
      const { code, message } = failureOf(() => read(SAMPLE.replace(from, to)));
      expect(code, to).to.equal('invalid_field');
      expect(message)
        .to.match(/cache\.yaml, line \d/)
        .and.not.to.include('secret');
    }
  });

  it('is refused where others can write to it', () => {
    expect(failureOf(() => read(SAMPLE, 0o666)).code).to.equal('unsafe_permissions');
  });

  it('keeps its comments through an edit', () => {
    const added = read(withCache(read(SAMPLE), THIRD));
    expect(added.caches[2]).to.eql(THIRD);
    expect(Buffer.from(withoutCache(added, 2)).toString().replace('\n\n', '\n')).to.equal(SAMPLE);
    const without = Buffer.from(withoutCache(read(SAMPLE), 0)).toString();
    expect(without).to.include('# Our caches').and.to.include('# The fallback').and.to.include('# The end');
    for (const empty of [
      '# note\n',
      '# note\ncaches:\n',
      'caches: # note\n',
      'caches: []\n# note\n',
      '---\n# note\n',
    ]) {
      const file = read(withCache(read(empty), THIRD));
      expect(file.caches, empty).to.eql([THIRD]);
      expect(String(file.bytes), empty).to.include('# note');
    }
  });

  it('has every change recorded, by hand or by command, and a broken file blocks nothing else', async () => {
    const store = copyStore(world().consumer);
    const path = store.path('etc/cache.yaml');
    const before = store.events().length;
    writeFileSync(path, SAMPLE, { mode: 0o644 });
    await quick(store).fails(1, 'cache_exists', 'cache-add', 'https://a.example.org', '--trust', 'cache-key');
    await quick(store).fails(3, 'cache_key_unknown', 'cache-add', THIRD.url, '--trust', 'cache-kye');
    await quick(store).ok('cache-add', THIRD.url, '--trust', 'cache-key', '--priority', '75');
    await quick(store).ok('cache-remove', 'https://a.example.org/');
    expect(store.json('cache', 'list').map(({ url }) => url)).to.eql([THIRD.url, 'https://b.example.org/axiom']);

    writeFileSync(path, SAMPLE.replace('//a', '//me:secret@a'));
    await quick(store).ok('profile-create', 'one');
    expect(readFileSync(store.path('log/events.db')).includes('me:secret')).to.equal(false);
    rmSync(path);
    await quick(store).ok('profile-create', 'two');
    const types = store
      .events()
      .slice(before)
      .map(({ type }) => type);
    expect(types.filter((type) => type.startsWith('cache'))).to.eql([
      'cache.configured',
      'cache.added',
      'cache.removed',
      'cache.configured',
    ]);
  });

  it('is written by the next change if a crash came first, unless somebody has edited it since', () => {
    for (const edit of [undefined, '# mine\n']) {
      const store = copyStore(world().consumer);
      const path = store.path('etc/cache.yaml');
      store.ok('cache-add', THIRD.url, '--trust', 'cache-key');
      const written = readFileSync(path, 'utf8');
      const { op, seq } = store.events().at(-1);
      writeFileSync(store.path('log/pending.json'), JSON.stringify({ op, pid: process.pid, from: seq, creations: [] }));
      rmSync(path);
      if (edit) writeFileSync(path, edit, { mode: 0o644 });
      store.ok('profile-create', 'one');
      expect(readFileSync(path, 'utf8')).to.equal(edit ?? written);
    }
  });
});
