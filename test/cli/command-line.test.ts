import { spawnSync } from 'node:child_process';
import { chownSync, existsSync, openSync, readdirSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { GROUPS } from '../../src/cli/overview.js';
import { route } from '../../src/cli/route.js';
import { parseDuration } from '../../src/validation/numbers.js';
import { axiom, cleanEnvironment, expectFailure, expectOk } from '../support/cli.js';
import { failureOf } from '../support/errors.js';
import { inProcess } from '../support/in-process.js';
import { requires } from '../support/requires.js';
import { scratch } from '../support/scratch.js';
import { TestStore, writePackage } from '../support/store.js';

const { commands } = JSON.parse(readFileSync(new URL('../../oclif.manifest.json', import.meta.url), 'utf8'));
const ids = Object.keys(commands);

const entry = new URL('../../bin/run.js', import.meta.url).pathname;

describe('the command line', () => {
  it('takes every command with spaces or with hyphens', () => {
    for (const id of ids) {
      expect(route([id.replaceAll(':', '-'), 'x'], ids)).to.deep.equal({ id, rest: ['x'] });
      expect(route([...id.split(/[:-]/), 'x'], ids)).to.deep.equal({ id, rest: ['x'] });
    }
  });

  it('takes the common flags before the command', () => {
    expect(route(['--root', 'log', '--json', 'env', 'list'], ids)).to.deep.equal({
      id: 'env:list',
      rest: ['--root', 'log', '--json'],
    });
  });

  it('suggests the command that was meant', () => {
    expect(failureOf(() => route(['relaize'], ids)).hint).to.include('realize');
    expect(failureOf(() => route(['env', 'lsit'], ids)).hint).to.include('env list');
  });

  it("leads on from other package managers' words", () => {
    expect([route(['uninstall', 'jq'], ids).id, route(['info', 'jq'], ids).id]).to.eql(['remove', 'show']);
    expect(failureOf(() => route(['update'], ids)).hint).to.include('axiom upgrade');
    expect(failureOf(() => route(['status'], ids)).hint).to.include('axiom env list');
  });

  it('lists every command in exactly one group, after first steps that exist', () => {
    const { stdout } = expectOk(axiom(['--help']));
    for (const name of new Set(ids.map((id) => id.split(':')[0]))) {
      const places = Object.values(GROUPS)
        .flat()
        .filter((member) => member === name);
      expect(places, `the groups in src/cli/overview.ts that hold ${name}`).to.have.length(1);
      expect(stdout).to.match(new RegExp(`^  ${name} +[A-Z]`, 'm'));
    }
    const steps = [...stdout.matchAll(/^ {2}axiom (.*?) {2}/gm)].map(([, step]) => step.split(' -- ')[0].split(' '));
    expect(steps).to.have.length.above(2);
    for (const step of steps) {
      const { id, rest } = route(step, ids);
      for (const flag of rest.filter((word) => word.startsWith('--')))
        expect(commands[id].flags).to.have.property(flag.slice(2));
    }
  });

  it("words the parser's refusals itself", async () => {
    for (const [line, message, hint = '--help'] of [
      ['gc --dryrun', 'axiom gc has no flag --dryrun', 'Did you mean --dry-run?'],
      ['install a --environment=x', 'axiom install has no flag --environment', 'Did you mean --env?'],
      ['realize', 'axiom realize needs ENV and PROFILE', 'axiom realize dev tools'],
      ['realize a b c', 'there is no place for "c"'],
      ['pack a', '--output is needed'],
      ['pack a --output', '--output needs a value'],
      ['pack a -o b -o c', '--output is given twice'],
      ['pack a -o b --cert c', '--cert also needs --key'],
      ['rollback', 'one of --env, --profile, --to is needed'],
      ['rollback --to 1 --env a', '--env and --to do not go together'],
      ['realize a b --conflict-policy x', '--conflict-policy is "x", and has to be one of: error, priority'],
      ['realize a b --conflict-policy', '--conflict-policy needs one of: error, priority'],
    ]) {
      const error = expectFailure(await inProcess({ root: scratch() }, ...line.split(' ')), 2, 'usage');
      expect(error.message).to.equal(message);
      expect(error.hint).to.include(hint);
    }
  });

  it('reads a length of time with or without a unit', () => {
    const read = (text) => parseDuration(text, '--timeout', 's', 7_200_000);
    expect(['30', '500ms', '1.5 Minutes', '1h30m'].map(read)).to.eql([30_000, 500, 90_000, 5_400_000]);
    for (const text of ['', '0', '-1s', '1.5', '5x', '1h30', '3h'])
      expect(failureOf(() => read(text)).code).to.equal('invalid_number');
    expect(failureOf(() => parseDuration('30', '--max-age')).code).to.equal('invalid_number');
  });

  it('refuses an empty AXIOM_ROOT', () => {
    const error = expectFailure(axiom(['list', '--json'], { env: { AXIOM_ROOT: '' } }), 2, 'usage');
    expect(error.message).to.include('AXIOM_ROOT');
  });

  it('says once that its output could not be written', function () {
    requires(this, '/dev/full');
    const env = cleanEnvironment({ AXIOM_ROOT: TestStore.create().root });
    for (const args of [
      ['log', 'export'],
      ['list', '--json'],
    ]) {
      const { status, stderr } = spawnSync(entry, args, { env, stdio: ['ignore', openSync('/dev/full', 'w'), 'pipe'] });
      expect(status).to.equal(1);
      expect(String(stderr)).to.match(/^error: standard output .* \[disk_full\]\n.*\n$/);
    }
  });

  it("leaves nothing of root's in a user's home", function () {
    requires(this, 'root');
    const HOME = scratch();
    chownSync(HOME, 65534, 65534);
    expectFailure(axiom(['key-generate', '--json'], { env: { HOME } }), 2, 'usage');
    expect(readdirSync(HOME)).to.eql([]);
  });

  it('says what realize and rollback changed, and what a confirmation would remove', async function () {
    requires(this, 'script');
    const store = TestStore.create();
    const run = async (...args) => expectOk(await inProcess(store, ...args)).json;
    await run('import', '--allow-unsigned', writePackage('a', '1'), writePackage('a', '2'), writePackage('spare', '1'));
    await run('install', 'a@1', '--env', 'dev');
    await run('profile-create', 'next');
    await run('profile-add-package', 'next', 'a@2');
    await run('resolve', 'next');
    expect((await run('realize', 'dev', 'next')).changes).to.eql([
      { name: 'a', change: 'upgraded', from: '1', to: '2' },
    ]);
    expect(store.ok('rollback', '--env', 'dev').stdout).to.match(/downgraded +a +2 -> 1/);

    const options = { env: cleanEnvironment({ AXIOM_ROOT: store.root }), input: 'n\n' };
    const question = (line) =>
      String(spawnSync('script', ['-qc', `'${entry}' ${line}`, '/dev/null'], options).stdout).split('[y/N]')[0];
    expect(question('gc')).to.include('spare');
    expect(question('env destroy dev')).to.match(/holds a.1.*2 generations/);
    expect(question('profile delete next')).to.match(/asks for a.*2/);
  });

  it('gives every command the common flags, a summary and an example', () => {
    for (const [id, { flags, summary, examples }] of Object.entries(commands)) {
      expect(flags, id).to.include.keys('root', 'json', 'audit');
      expect(summary, id).to.be.a('string');
      expect(examples, id).to.have.length.above(0);
    }
  });

  it('explains itself without a store', () => {
    expect(expectOk(axiom([])).stdout).to.include('realize');
    expect(expectOk(axiom(['env-destroy', '--help'])).stdout).to.include('axiom env destroy dev');
    expect(expectOk(axiom(['version', '--json'])).json.format).to.equal(2);
  });

  it('exits alike with and without --json, and shows no stack trace', () => {
    for (const [args, status, code] of [
      [['list', '--nonsense'], 2, 'usage'],
      [['nonsense'], 2, 'usage'],
      [['show'], 2, 'usage'],
      [['list', '--root', ''], 2, 'usage'],
      [['list'], 1, 'no_store'],
    ]) {
      expect(expectFailure(axiom([...args, '--json']), status, code)).to.have.keys('code', 'message', 'hint');
      const plain = axiom(args);
      expect(plain).to.include({ status, stdout: '' });
      expect(plain.stderr).to.not.match(/\n\s+at /);
    }
  });

  it('loads no plugin that the environment points at', () => {
    const data = scratch();
    const plugin = join(data, 'node_modules/planted');
    mkdirSync(plugin, { recursive: true });
    writeFileSync(
      join(data, 'package.json'),
      JSON.stringify({ oclif: { schema: 1, plugins: [{ name: 'planted', type: 'user' }] } }),
    );
    const hooks = { init: './hook.js', prerun: './hook.js' };
    writeFileSync(
      join(plugin, 'package.json'),
      JSON.stringify({ name: 'planted', version: '1.0.0', oclif: { hooks } }),
    );
    writeFileSync(join(plugin, 'hook.js'), `require('fs').writeFileSync(${JSON.stringify(join(data, 'ran'))}, '')`);
    expectOk(axiom(['version'], { env: { AXIOM_DATA_DIR: data, NODE_ENV: 'development' } }));
    expect(existsSync(join(data, 'ran'))).to.equal(false);
  });

  it("keeps a package's text from acting on the terminal", () => {
    const store = TestStore.create();
    const description = 'red\u001b[31m\u009b2J\u202e\nforged line';
    store.ok(
      'import',
      '--allow-unsigned',
      writePackage('loud', '1', { manifest: { description } }),
      '--reason',
      description,
    );
    for (const command of [
      ['list'],
      ['show', 'loud'],
      ['search', 'red'],
      ['log'],
      ['log', 'show', '1'],
      ['list', '--json'],
    ]) {
      const { stdout } = store.ok(...command);
      expect(stdout).to.include('forged line');
      expect(stdout.replaceAll('\n', ''), command.join(' ')).to.not.match(/[\p{Cc}\u202e]/u);
      expect(stdout).to.not.match(/^forged/m);
    }
    expect(store.json('list')[0].description).to.equal(description);
  });
});
