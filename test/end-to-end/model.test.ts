import { join } from 'node:path';

import { expect } from 'chai';
import fc from 'fast-check';

import { inProcess } from '../support/in-process.js';
import { scratch } from '../support/scratch.js';
import { copyStore, TestStore, writePackage } from '../support/store.js';

const NAMES = ['app', 'lib', 'tool'];
const PACKAGES = NAMES.flatMap((name) => [`${name} 1`, `${name} 2`]);

/** What the store should hold, by the plainest rules. A step returns its exit status. `app` needs `lib`. */
class Model {
  packages = new Set();
  isTrusted = true;
  /** By name, the versions of each profile, oldest first. */
  profiles = new Map();
  environments = new Map();

  import(item) {
    if (!this.isTrusted) return 3;
    this.packages.add(item);
    return 0;
  }

  trust(isTrusted) {
    this.isTrusted = isTrusted;
    return 0;
  }

  create(name) {
    if (this.profiles.has(name)) return 1;
    this.profiles.set(name, [{ wants: [], resolved: false }]);
    return 0;
  }

  delete(name) {
    return this.profiles.delete(name) ? 0 : 1;
  }

  want(name, wanted, isWanted) {
    const now = this.profiles.get(name)?.at(-1);
    if (!now) return 1;
    if (now.wants.includes(wanted) === isWanted) return isWanted ? 0 : 1;
    const wants = isWanted ? [...now.wants, wanted] : now.wants.filter((other) => other !== wanted);
    this.profiles.get(name).push({ wants, lock: now.lock, resolved: false });
    return 0;
  }

  resolve(name, upgrade) {
    const now = this.profiles.get(name)?.at(-1);
    if (!now) return 1;
    const needed = NAMES.filter((item) => now.wants.includes(item) || (item === 'lib' && now.wants.includes('app')));
    const preferred = [...(upgrade ? [] : (now.lock ?? [])), ...[...this.packages].sort().reverse()];
    const lock = needed.map((item) => preferred.find((candidate) => candidate.startsWith(item)));
    if (lock.includes(undefined)) return 1;
    if (!now.resolved || String(lock) !== String(now.lock))
      this.profiles.get(name).push({ ...now, lock, resolved: true });
    return 0;
  }

  rollBackProfile(name) {
    const earlier = this.profiles.get(name)?.slice(0, -1) ?? [];
    const target = earlier.findLast(({ resolved }) => resolved) ?? earlier.at(-1);
    if (!target || !this.has(target.lock ?? [])) return 1;
    this.profiles.set(name, earlier.slice(0, earlier.indexOf(target) + 1));
    return 0;
  }

  realize(name, profile) {
    const now = this.profiles.get(profile)?.at(-1);
    if (!now?.resolved) return 1;
    const { generations = [], current } = this.environments.get(name) ?? {};
    if (current?.profile === profile && String(current.lock) === String(now.lock)) return 0;
    const made = { number: generations.length + 1, profile, lock: now.lock, parent: current, kept: true };
    this.environments.set(name, { generations: [...generations, made], current: made });
    return 0;
  }

  rollBackEnvironment(name) {
    const target = this.environments.get(name)?.current?.parent;
    if (!target || !this.has(target.lock)) return 1;
    this.environments.get(name).current = Object.assign(target, { kept: true });
    return 0;
  }

  destroy(name) {
    const environment = this.environments.get(name);
    if (!environment?.current) return 1;
    environment.current = undefined;
    for (const generation of environment.generations) generation.kept = false;
    return 0;
  }

  gc(keep) {
    const needed = [...this.profiles.values()].flatMap((versions) => versions.at(-1).lock ?? []);
    for (const { generations, current } of this.environments.values()) {
      const wayBack = [];
      for (let at = current?.parent; at; at = at.parent) wayBack.push(at);
      const byWorth = new Set([...wayBack, ...generations.toReversed()]);
      const others = [...byWorth].filter((generation) => generation.kept && generation !== current);
      for (const generation of others.slice(keep - 1)) generation.kept = false;
      needed.push(...generations.flatMap(({ kept, lock }) => (kept ? lock : [])));
    }
    this.packages = new Set(needed);
    return 0;
  }

  has(lock) {
    return lock.every((item) => this.packages.has(item));
  }

  summary() {
    const kept = (generations) => generations.filter((generation) => generation.kept).map(({ number }) => number);
    return {
      packages: [...this.packages].sort(),
      isTrusted: this.isTrusted,
      profiles: [...this.profiles]
        .map(([name, versions]) => [name, versions.at(-1).wants, versions.at(-1).lock ?? []])
        .sort(),
      environments: [...this.environments]
        .flatMap(([name, { current, generations }]) =>
          current ? [[name, current.number, kept(generations), current.lock]] : [],
        )
        .sort(),
    };
  }
}

function summaryOf({ packages, keys, profiles, environments }) {
  const labels = (items) => (items ?? []).map(({ name, version }) => `${name} ${version}`).sort();
  return {
    packages: labels(packages),
    isTrusted: keys.some(({ status }) => status === 'trusted'),
    profiles: profiles.map((profile) => [
      profile.name,
      profile.packages.map(({ name }) => name),
      labels(profile.resolved),
    ]),
    environments: environments.map((env) => [env.name, env.generation, env.generations, labels(env.packages)]),
  };
}

describe('random command sequences', () => {
  it('leave the projections, the replay and a simple model in agreement', async () => {
    const base = TestStore.create();
    const { id, priv, pub } = base.trustKey();
    const paths = {};
    for (const item of PACKAGES) {
      const [name, version] = item.split(' ');
      paths[item] = writePackage(name, version, { deps: name === 'app' ? { lib: '*' } : undefined });
      await inProcess(base, 'sign', paths[item], '--key', priv);
    }

    const [profile, env, name] = [
      fc.constantFrom('p', 'p', 'p', 'q'),
      fc.constantFrom('e', 'e', 'f'),
      fc.constantFrom(...NAMES),
    ];
    const step = (weight, inputs, toStep) => ({
      weight,
      arbitrary: fc.tuple(...inputs).map((values) => toStep(...values)),
    });
    const steps = fc.oneof(
      step(8, [fc.constantFrom(...PACKAGES)], (item) => [['import', paths[item]], 'import', item]),
      step(1, [], () => [['key-remove', id], 'trust', false]),
      step(3, [], () => [['key-add', pub], 'trust', true]),
      step(2, [profile], (p) => [['profile-create', p], 'create', p]),
      step(1, [profile], (p) => [['profile-delete', p], 'delete', p]),
      step(4, [profile, name], (p, n) => [['profile-add-package', p, n], 'want', p, n, true]),
      step(2, [profile, name], (p, n) => [['profile-remove-package', p, n], 'want', p, n, false]),
      step(8, [profile, fc.boolean()], (p, up) => [['resolve', p, ...(up ? ['--upgrade'] : [])], 'resolve', p, up]),
      step(3, [profile], (p) => [['rollback', '--profile', p], 'rollBackProfile', p]),
      step(10, [env, profile], (e, p) => [['realize', e, p], 'realize', e, p]),
      step(4, [env], (e) => [['rollback', '--env', e], 'rollBackEnvironment', e]),
      step(1, [env], (e) => [['env-destroy', e], 'destroy', e]),
      step(2, [fc.integer({ min: 1, max: 3 })], (keep) => [['gc', '--keep', `${keep}`], 'gc', keep]),
    );

    const succeeded = new Set();
    const agree = async (sequence) => {
      const [store, model] = [copyStore(base), new Model()];
      const json = async (...args) => (await inProcess(store, ...args)).json;
      for (const [command, method, ...values] of [[['profile-create', 'p'], 'create', 'p'], ...sequence]) {
        const { status, stdout } = await inProcess(store, ...command);
        expect(status, `${command.join(' ')}: ${stdout}`).to.equal(model[method](...values));
        if (status === 0) succeeded.add(method);
        const [packages, keys, profiles, environments] = [
          await json('list'),
          await json('key-list'),
          await json('profile-list'),
          await json('env-list'),
        ];
        expect(summaryOf({ packages, keys, profiles, environments })).to.deep.equal(model.summary());
        expect(summaryOf(await json('log-replay'))).to.deep.equal(model.summary());
      }
      const exported = join(scratch(), 'log.jsonl');
      await json('log-export', '--output', exported);
      expect(summaryOf(await json('log-replay', exported, '--full'))).to.deep.equal(model.summary());
      expect((await json('audit')).findings).to.deep.equal([]);
    };
    await fc.assert(fc.asyncProperty(fc.array(steps, { minLength: 40, maxLength: 60 }), agree), {
      seed: 7,
      numRuns: 12,
      endOnFailure: true,
    });
    expect(succeeded.size, 'every kind of step succeeds at least once').to.equal(11);
  });
});
