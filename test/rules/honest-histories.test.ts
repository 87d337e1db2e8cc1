import { chmodSync, existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';
import fc from 'fast-check';

import { findingsOf, verifyBytes } from '../audit/log/forge.js';
import { format1Store } from '../support/format-1.js';
import { StoryStore } from '../support/history/history.js';
import { overwrite, writePackage } from '../support/store.js';

const NAMES = ['one', 'two', 'three'];
const RUNS = Number(process.env.AXIOM_TEST_HISTORIES ?? 3);

/** Each takes the store and a small number. A command may be refused, but never by the rule of its own event. */
const STEPS = [
  async (store, n) => {
    const deps = n % 3 === 2 ? { one: '*' } : undefined;
    const directory = writePackage(NAMES[n % 3], `${1 + (n % 2)}.0`, { deps, manifest: { provides: ['any'] } });
    await store.try('sign', directory, '--key', store.key.priv);
    await store.try('import', directory);
  },
  (store, n) => store.try('install', [...NAMES, 'any'][n % 4], '--env', `env${n % 2}`),
  (store, n) => store.try('remove', NAMES[n % 3], '--env', `env${n % 2}`),
  (store, n) => store.try('upgrade', '--env', `env${n % 2}`, '--offline'),
  (store, n) => store.try('rollback', n % 3 ? '--env' : '--profile', `env${n % 2}`, '--yes'),
  (store, n) => store.try('rollback', '--to', `${store.events().length - 2 - n}`, '--keys', '--configuration', '--yes'),
  (store, n) => store.try('env-destroy', `env${n % 2}`, '--yes'),
  (store, n) => store.try('gc', '--keep', `${1 + (n % 2)}`, '--yes'),
  (store) => store.try('log', 'rotate-key', '--yes'),
  async (store, n) => {
    const old = store.key;
    store.key = await store.trustKey(`key${store.events().length}`);
    await store.try(['key-revoke', 'key-remove', 'key-deprecate'][n % 3], old.id, '--yes');
  },
  (store, n) => {
    store.write('etc/policy.yaml', `signatures: {allow_unsigned: ${n % 2 === 0}}\n`);
    return store.try('list', '--audit');
  },
  async (store, n) => {
    const { path } = (await store.json('list')).at(n % 2 ? 0 : -1) ?? {};
    if (path) overwrite(join(path, 'manifest.yaml'), 'edited', 0o644);
    const link = store.path(`env/env${n % 2}`);
    if (existsSync(link) && n % 3 === 0) chmodSync(link, 0o777);
    if (n % 3 === 1) rmSync(link, { force: true });
    store.write(['log/log.pub', 'etc/policy.yaml', 'quarantine/stray', 'profiles/stray'][n % 4], 'edited');
    await store.try('audit', '--repair', '--record');
  },
];

class RandomStore extends StoryStore {
  async try(...args) {
    const { json } = await this.run(...args);
    expect(json?.error?.code, json?.error?.message).to.not.be.oneOf(['rule_broken', 'internal_error', 'invalid_field']);
  }
}

describe('random honest histories', () => {
  it('always pass, from a store of format 1 on', async () => {
    const step = fc.tuple(fc.nat(STEPS.length - 1), fc.nat(11));
    for (const steps of fc.sample(fc.array(step, { minLength: 25, maxLength: 25 }), { seed: 15, numRuns: RUNS })) {
      const store = new RandomStore(format1Store());
      store.write('etc/policy.yaml', 'signatures: {threshold: 1}\n');
      store.key = await store.trustKey('random');
      for (const [index, n] of [[0, 0], [0, 2], [1, 2], ...steps]) await STEPS[index](store, n);
      const report = await verifyBytes(await store.export(), { full: true });
      expect(findingsOf(report), JSON.stringify(steps)).to.deep.equal([]);
    }
  });
});
