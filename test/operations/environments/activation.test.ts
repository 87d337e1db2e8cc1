import { execFileSync, spawnSync } from 'node:child_process';
import { mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { BIN } from '../../support/cli.js';
import { quick } from '../../support/quick.js';
import { findTool, requires } from '../../support/requires.js';
import { scratch } from '../../support/scratch.js';
import { copyStore, writePackage } from '../../support/store.js';
import { storeWith } from './support.js';

const HOST_PATH = '/usr/bin:/bin';
const AWKWARD = `it's  a "b" \\ $HOME !x * \`id\` é`;
const sh = { source: '.', file: 'activate', add: 'PATH=/added:$PATH' };
const SHELLS = {
  sh,
  bash: sh,
  zsh: sh,
  fish: { source: 'source', file: 'activate.fish', add: 'set -gx PATH /added $PATH' },
  tcsh: { source: 'source', file: 'activate.csh', add: 'setenv PATH /added:$PATH' },
};

describe('activation', () => {
  let store;
  let home;
  const env = (extra) => ({ PATH: HOST_PATH, HOME: home, LANG: 'C.UTF-8', AXIOM_ALLOW_ROOT: '1', ...extra });

  before(async () => {
    home = scratch();
    const files = {
      'bin/one': '#!/bin/sh\necho one\n',
      'lib/libone.so': '',
      'share/man/man1/one.1': '',
      'usr/local/lib/private/libtwo.so': '',
      'usr/local/libdata/ldconfig/one': '/usr/local/lib/private\n/usr/local/../../../../../../../../etc\n',
    };
    store = await storeWith(writePackage('one', '1', { files }), writePackage('two'));
    await store.ok('profile', 'create', 'dev');
    await store.ok('profile', 'set', 'dev', '--variable', `GREETING=${AWKWARD}`);
    await store.ok('install', 'one', '--env', 'dev');
    await store.ok('install', 'two', '--env', 'other');
  });

  for (const [name, { source, file, add }] of Object.entries(SHELLS)) {
    describe(`in ${name}`, () => {
      const activate = (which, root = store.path()) => `${source} ${root}/env/${which}/${file}`;
      const script = (lines) => {
        const path = join(scratch(), 'script');
        writeFileSync(path, `${lines.join('\n')}\n`);
        return path;
      };
      const run = (lines, extra) => spawnSync(findTool(name), [script(lines)], { env: env(extra), encoding: 'utf8' });
      /** The variables at each line that is `env`. */
      const variables = (lines, extra) => {
        const { stdout, stderr } = run(
          lines.map((line) => (line === 'env' ? '/usr/bin/env; echo ----' : line)),
          extra,
        );
        expect(stderr).to.equal('');
        const parse = (block) =>
          Object.fromEntries(block.match(/^(?!_=)\w+=.*/gm).map((line) => line.split(/=(.*)/, 2)));
        return stdout.split('----\n').slice(0, -1).map(parse);
      };

      before(function () {
        requires(this, name);
      });

      it('sets the paths and variables, and leaving takes out only those', () => {
        const lines = ['env', activate('dev'), 'env', add, 'deactivate', 'env'];
        const [before, inside, after] = variables(lines, { GREETING: AWKWARD.toUpperCase() });
        const top = store.path('env/dev');
        expect(inside).to.include({
          PATH: `${top}/bin:${HOST_PATH}`,
          LD_LIBRARY_PATH: `${top}/usr/local/lib:${top}/lib:${top}/usr/local/lib/private`,
          GREETING: AWKWARD,
          AXIOM_ENV: 'dev',
        });
        expect(inside.MANPATH).to.match(/^[^:]+\/env\/dev\/share\/man(:[^:]+)+$/);
        expect(after).to.deep.equal({ ...before, PATH: `/added:${HOST_PATH}` });
      });

      it('takes the place of an environment that a parent shell activated', () => {
        const child = script([
          activate('other'),
          '/usr/bin/env; echo ----',
          'axiom_deactivate',
          '/usr/bin/env; echo ----',
        ]);
        const [inside, after] = variables([activate('dev'), `${findTool(name)} ${child}`]);
        expect(inside.PATH).to.equal(`${store.path('env/other/bin')}:${HOST_PATH}`);
        expect(inside).to.not.have.any.keys('GREETING', 'LD_LIBRARY_PATH', 'MANPATH');
        expect(after.PATH).to.equal(HOST_PATH);
        expect(Object.keys(after).filter((key) => key.startsWith('AXIOM_'))).to.deep.equal(['AXIOM_ALLOW_ROOT']);
      });

      it('uses the files of a copy, and not those of the original', () => {
        const { root } = copyStore(store.spawned);
        expect(variables([activate('dev', root), 'env'])[0].PATH).to.equal(`${root}/env/dev/bin:${HOST_PATH}`);
      });

      it('refuses root', function () {
        requires(this, 'root');
        const status = name === 'fish' || name === 'tcsh' ? '$status' : '$?';
        const { stdout, stderr } = run([activate('dev'), `echo ${status}`, 'printenv PATH'], { AXIOM_ALLOW_ROOT: '' });
        expect(stderr).to.include('root would run');
        expect(stdout).to.equal(`4\n${HOST_PATH}\n`);
      });

      it('outranks the start-up file in `axiom shell`, and shows in the prompt', function () {
        requires(this, 'script');
        const own = scratch();
        mkdirSync(join(own, 'bin'));
        mkdirSync(join(own, '.config/fish'), { recursive: true });
        writeFileSync(join(own, 'bin/one'), '#!/bin/sh\necho shadowed\n', { mode: 0o755 });
        const rc = { sh: '.shrc', bash: '.bashrc', zsh: '.zshrc', fish: '.config/fish/config.fish', tcsh: '.tcshrc' }[
          name
        ];
        writeFileSync(join(own, rc), `${add.replace('/added', `${own}/bin`)}\necho read-$HOME\n`);
        // Otherwise fish starts a long job that makes completions from the manual pages.
        mkdirSync(join(own, '.local/share/fish/generated_completions'), { recursive: true });
        const command = `SHELL=${findTool(name)} ${process.execPath} ${BIN} shell dev --allow-root --root ${store.path()}`;
        const { stdout } = spawnSync('script', ['-qec', command, '/dev/null'], {
          input: 'echo "<"`one`">"\nexit\n'.replace('`one`', name === 'fish' ? '(one)' : '`one`'),
          env: { PATH: HOST_PATH, HOME: own, ENV: join(own, '.shrc'), TERM: 'xterm' },
          encoding: 'utf8',
        });
        expect(stdout).to.include(`read-${own}`).and.include('<one>').and.include('(dev) ');
      });
    });
  }

  it('works beside a Python venv, entered and left in any order', function () {
    requires(this, 'python3', 'bash');
    const venv = join(scratch(), 'venv');
    execFileSync('python3', ['-m', 'venv', '--without-pip', venv]);
    const scripts = [`. ${venv}/bin/activate`, `. ${store.path('env/dev/activate')}`];
    for (const entering of [scripts, scripts.toReversed()]) {
      for (const [first, second, left] of [
        ['deactivate', 'axiom_deactivate', store.path('env/dev/bin')],
        ['axiom_deactivate', 'deactivate', `${venv}/bin`],
      ]) {
        const lines = ['set -eu', ...entering, first, 'echo $PATH', second, 'echo $PATH'].join('\n');
        const output = execFileSync('bash', ['-c', lines], { env: env(), encoding: 'utf8' });
        expect(output, lines).to.equal(`${left}:${HOST_PATH}\n${HOST_PATH}\n`);
      }
    }
  });

  it('refuses once the store has moved to a path that a search path cannot hold', () => {
    const { root } = copyStore(store.spawned);
    renameSync(root, `${root}:x`);
    const result = spawnSync('sh', ['-c', '. "$0/env/dev/activate" || echo "$PATH"', `${root}:x`], {
      env: env(),
      encoding: 'utf8',
    });
    expect(result.stderr).to.include('cannot go on a search path');
    expect(result.stdout).to.equal(`${HOST_PATH}\n`);
  });

  it('sets no library path where the profile turns it off', async () => {
    const copy = quick(copyStore(store.spawned));
    await copy.ok('profile', 'set', 'dev', '--no-library-path');
    await copy.ok('install', 'one', '--env', 'dev');
    const lines = `. ${copy.path('env/dev/activate')}; one; echo "\${LD_LIBRARY_PATH-unset}"`;
    expect(execFileSync('sh', ['-c', lines], { env: env(), encoding: 'utf8' })).to.equal('one\nunset\n');
  });
});
