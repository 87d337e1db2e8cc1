// Damages a store at random between ordinary commands. The model knows only what each package's files should hold,
// and judges the store by reading the disk itself.
import {
  chmodSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';

import { expect } from 'chai';
import fc from 'fast-check';

import { inProcess } from '../support/in-process.js';
import { removeTree } from '../support/scratch.js';
import { copyStore, overwrite, TestStore, writePackage } from '../support/store.js';

const isExhaustive = Boolean(process.env.AXIOM_TEST_EXHAUSTIVE);
/** Recovering a copy costs as much as ten steps, so by default it is tried after only some of them. */
const RECOVER_EVERY = isExhaustive ? 1 : 6;
const RUNS = Number(process.env.AXIOM_TEST_RUNS ?? (isExhaustive ? 30 : 2));

const NAMES = ['a', 'b'];
const PACKAGES = NAMES.flatMap((name) => [`${name}@1`, `${name}@2`]);
/** A command may refuse for these reasons. Any other error means that the store is stuck or Axiom is at fault. */
const REFUSALS = [
  ...['package_damaged', 'generation_damaged', 'path_missing'],
  ...['package_collected', 'nothing_to_roll_back', 'no_solution', 'environment_not_found'],
];

function filesOf(name, version) {
  return { [`bin/${name}`]: `#!/bin/sh\necho ${name} ${version}\n`, [`share/${name}/data`]: `data ${version}` };
}

function inFolder(folder, work) {
  if (!existsSync(folder)) return;
  chmodSync(folder, 0o755);
  work();
  chmodSync(folder, 0o555);
}

/** Each takes the path of a file that should be there, and may find it damaged already. */
const DAMAGES = {
  alter: (file) => existsSync(file) && overwrite(file, readFileSync(file, 'utf8').replace(/.$/s, '?'), 0o555),
  remove: (file) => inFolder(dirname(file), () => rmSync(file, { force: true })),
  replace: (file) => inFolder(dirname(file), () => [rmSync(file, { force: true }), writeFileSync(file, 'other')]),
  open: (file) => existsSync(file) && chmodSync(file, 0o777),
  plant: (file) => inFolder(dirname(file), () => writeFileSync(`${file}.stray`, '')),
  'remove the folder': (file) =>
    inFolder(dirname(dirname(file)), () => existsSync(dirname(file)) && removeTree(dirname(file))),
};

function pick(folder, number) {
  const names = existsSync(folder) ? readdirSync(folder).sort() : [];
  return join(folder, names[number % names.length] ?? 'absent');
}

class World {
  isPolicyBroken = false;
  /** Whether there may be damage that no import can mend. */
  needsRepair = false;
  revoked = 0;

  constructor(
    readonly store,
    readonly sources,
  ) {}

  run = (...args) => inProcess(this.store, ...args);

  damagePackage(item, how) {
    const [name, version] = item.split('@');
    DAMAGES[how](join(pick(this.store.path('store/pkg', name, version, '1'), 0), 'root/bin', name));
  }

  damageGeneration(env, number, name, how) {
    const generation = pick(this.store.path('env/.generations', env), number);
    if (how !== 'remove all') DAMAGES[how](join(generation, 'bin', name));
    else if (existsSync(generation)) removeTree(generation);
    this.needsRepair = true;
  }

  damageView(env, how) {
    const [link, profile] = [this.store.path('env', env), this.store.path('profiles', env, 'profile.yaml')];
    if (how === 'edit' && existsSync(profile)) writeFileSync(profile, 'edited');
    if (how !== 'edit') rmSync(link, { force: true });
    if (how === 'redirect') symlinkSync('/nowhere', link);
    this.needsRepair = true;
  }

  damageConfiguration(name) {
    mkdirSync(this.store.path('etc'), { recursive: true });
    writeFileSync(this.store.path('etc', name), 'not: [valid');
    this.isPolicyBroken ||= name === 'policy.yaml';
    this.needsRepair = true;
  }

  /** The environments in which every file of every package holds what it should. */
  async soundEnvironments() {
    const holds = (path, text) => existsSync(path) && readFileSync(path, 'utf8') === text;
    const environments = (await this.run('env-list')).json;
    const isSound = ({ name: env, packages }) =>
      existsSync(this.store.path('env', env, 'activate')) &&
      packages.every(({ name, version }) =>
        Object.entries(filesOf(name, version)).every(([path, text]) => holds(this.store.path('env', env, path), text)),
      );
    return environments.filter(isSound).map(({ name }) => name);
  }

  /** Returns whether the command succeeded. */
  async command(args) {
    const before = await this.soundEnvironments();
    const { status, json, stdout } = await this.run(...args);
    const isRepair = args[0] === 'audit';
    if (isRepair) expect(json, stdout).to.have.property('repairs');
    else if (this.isPolicyBroken) expect(status, stdout).to.equal(2);
    else if (status !== 0) expect(args[0] === 'import' ? [] : REFUSALS, stdout).to.include(json.error.code);
    if (isRepair) [this.isPolicyBroken, this.needsRepair] = [false, false];
    expect(await this.soundEnvironments(), 'what was sound still is').to.include.members(before);
    return status === 0;
  }

  async expectRevocation() {
    const { json, stdout } = await this.run('key-revoke', String(++this.revoked).padStart(16, '0'));
    expect(json, stdout).to.include({ changed: true, status: 'revoked' });
  }

  async expectRecovery(order) {
    const copy = new World(copyStore(this.store), this.sources);
    if (this.needsRepair) await copy.command(['audit', '--repair']);
    for (const item of order) await copy.command(['import', '--allow-unsigned', this.sources[item]]);
    expect((await copy.run('audit')).json.findings).to.deep.equal([]);
    removeTree(copy.store.root);
  }
}

describe('random damage between commands', function () {
  if (isExhaustive) this.timeout(0);

  it('never stops a revocation, never spreads to a sound environment, and heals in any order', async () => {
    const base = new TestStore();
    const sources = Object.fromEntries(
      PACKAGES.map((item) => [item, writePackage(...item.split('@'), { files: filesOf(...item.split('@')) })]),
    );
    await inProcess(base, 'setup');
    await inProcess(base, 'import', '--allow-unsigned', ...Object.values(sources));
    for (const args of ['a@1 b@1 --env e', 'a@2 --env e', 'a@1 b@2 --env f'])
      await inProcess(base, 'install', ...args.split(' '));

    const one = fc.constantFrom;
    const [item, env, how] = [one(...PACKAGES), one('e', 'f'), one(...Object.keys(DAMAGES))];
    const command = (...parts) =>
      fc.tuple(one('command'), fc.tuple(...parts.map((part) => (typeof part === 'string' ? one(part) : part))));
    const choices = [
      [5, fc.tuple(one('damagePackage'), item, how)],
      [4, fc.tuple(one('damageGeneration'), env, fc.nat(5), one(...NAMES), one(...Object.keys(DAMAGES), 'remove all'))],
      [1, fc.tuple(one('damageView'), env, one('edit', 'remove', 'redirect'))],
      [1, fc.tuple(one('damageConfiguration'), one('policy.yaml', 'cache.yaml', 'witnesses.yaml'))],
      [6, command('import', '--allow-unsigned', one(...Object.values(sources)))],
      [3, command('audit', '--repair')],
      [4, command('install', item, '--env', env, '--offline')],
      [3, command('rollback', '--env', env)],
      [1, command('gc', '--keep', one('1', '2'))],
    ];
    const step = fc.oneof(...choices.map(([weight, arbitrary]) => ({ weight, arbitrary })));
    const order = fc.shuffledSubarray(PACKAGES, { minLength: PACKAGES.length });

    const succeeded = new Set();
    const holds = async (steps) => {
      const world = new World(copyStore(base), sources);
      for (const [index, [[method, ...values], imports]] of steps.entries()) {
        if ((await world[method](...values)) === true) succeeded.add(values[0][0]);
        await world.expectRevocation();
        if ((index + 1) % RECOVER_EVERY === 0) await world.expectRecovery(imports);
      }
      removeTree(world.store.root);
    };
    const sequences = fc.array(fc.tuple(step, order), { minLength: 24, maxLength: 24 });
    await fc.assert(fc.asyncProperty(fc.noBias(sequences), holds), { seed: 16, numRuns: RUNS, endOnFailure: true });
    expect([...succeeded]).to.have.members(['import', 'audit', 'install', 'rollback', 'gc']);
  });
});
