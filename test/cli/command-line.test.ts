import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { route } from '../../src/cli/route.js';
import { axiom, expectFailure, expectOk } from '../support/cli.js';
import { failureOf } from '../support/errors.js';
import { scratch } from '../support/scratch.js';
import { TestStore, writePackage } from '../support/store.js';

const { commands } = JSON.parse(readFileSync(new URL('../../oclif.manifest.json', import.meta.url), 'utf8'));
const ids = Object.keys(commands);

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
