import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

import { expect } from 'chai';

import { logEvent } from '../src/events/catalogue.js';
import { FORMAT_VERSION } from '../src/events/catalogue/store.js';
import { readHistory } from './support/history/history.js';
import { inProcess } from './support/in-process.js';
import { scratch } from './support/scratch.js';
import { expectSound, TestStore } from './support/store.js';

/** A later version may add fields to its output, and may take none away. */
function restrictedTo(expected, actual) {
  if (Array.isArray(actual)) return actual.map((item, index) => restrictedTo(expected?.[index], item));
  if (typeof actual !== 'object' || actual === null) return actual;
  return Object.fromEntries(Object.keys(expected ?? {}).map((key) => [key, restrictedTo(expected[key], actual[key])]));
}

const historiesIn = (folder) => readdirSync(join(folder, 'histories')).map((name) => join(folder, 'histories', name));

for (let format = 1; format <= FORMAT_VERSION; format++) {
  describe(`a store of format ${format}`, () => {
    let folder, store, anchors;

    before(() => {
      folder = scratch();
      const archive = fileURLToPath(new URL(`fixtures/format-${format}.tar.gz`, import.meta.url));
      execFileSync('tar', ['-xpzf', archive, '--no-same-owner', '-C', folder]);
      store = new TestStore(join(folder, 'store'));
      anchors = [
        '--key',
        store.path('log/log.pub'),
        ...['early', 'last'].flatMap((name) => ['--checkpoint', join(folder, `${name}.checkpoint`)]),
      ];
    });

    it('shows what it showed then', () => {
      const files = readdirSync(join(folder, 'expected'));
      expect(files).to.have.length.above(0);
      for (const file of files) {
        const expected = JSON.parse(
          readFileSync(join(folder, 'expected', file), 'utf8').replaceAll('ROOT', store.root),
        );
        expect(restrictedTo(expected, store.json(file.replace('.json', ''))), file).to.deep.equal(expected);
      }
    });

    it('verifies in full, as does its export', () => {
      store.ok('audit', '--full', ...anchors);
      store.ok('log', 'verify', join(folder, 'log.jsonl'), '--full', ...anchors);
    });

    if (format === FORMAT_VERSION) {
      it('comes with logs that hold every type of event', () => {
        const types = historiesIn(folder).flatMap((file) =>
          readHistory(file, readFileSync(file)).events.map(({ type }) => type),
        );
        expect([...new Set(types)]).to.have.members(logEvent().options.map(({ shape }) => shape.type.value));
      });
    }

    if (format > 1) {
      it('comes with logs that still verify in full', async () => {
        for (const file of historiesIn(folder))
          expect((await inProcess(store, 'log', 'verify', file, '--full')).json.findings, file).to.deep.equal([]);
      });
    }

    it('takes further changes, on top of the same history', () => {
      store.ok('rollback', '--env', 'dev', '--generation', '2');
      store.ok('gc', '--keep', '1');
      expect(String(execFileSync(store.path('env/dev/bin/app')))).to.equal('app 1.1\n');
      expectSound(store);
      store.ok('log', 'verify', ...anchors);
    });
  });
}
