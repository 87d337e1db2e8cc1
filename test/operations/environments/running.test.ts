import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import {
  chmodSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';
import fc from 'fast-check';

import { axiomAsync, BIN, NOBODY } from '../../support/cli.js';
import { quick } from '../../support/quick.js';
import { isRoot, requires } from '../../support/requires.js';
import { scratch } from '../../support/scratch.js';
import { copyStore, overwrite, TestStore, writePackage } from '../../support/store.js';
import { basePackage, requiresNamespaces, storeWith } from './support.js';

const USER = isRoot ? NOBODY : {};
const tool = (version) =>
  writePackage('tool', version, {
    deps: { base: '*' },
    files: {
      'usr/bin/tool': `#!/bin/sh\necho tool ${version}\n`,
      'usr/bin/words': '#!/bin/sh\nfor word; do printf "%s\\0" "$word"; done\n',
      'usr/bin/run': '#!/bin/sh\neval "$1"\n',
    },
  });

function openFolder() {
  const folder = scratch();
  chmodSync(folder, 0o777);
  return folder;
}

describe('running programs', () => {
  let store;
  let data;
  const launcher = (name, root = store.path()) => join(root, 'env/dev/launchers', name);
  const run = (code, options = {}) =>
    spawnSync(launcher('run'), [code], { encoding: 'utf8', cwd: '/', env: {}, ...USER, ...options });

  before(async function () {
    requiresNamespaces(this);
    data = openFolder();
    const local = {
      'usr/local/bin/interpreter': '#!/bin/sh\necho interpreted "$1" "$LD_LIBRARY_PATH"\n',
      'usr/local/bin/shebang': '#!/usr/local/bin/interpreter\n',
      'usr/local/lib/private/libx.so': '',
      'usr/local/libdata/ldconfig/ported': '/usr/local/lib/private',
    };
    store = await storeWith(basePackage(), tool('1'), tool('2'), writePackage('ported', '1', { files: local }));
    await store.ok('profile', 'create', 'dev', '--mode', 'root');
    const binds = ['--bind', `${data}:/var/lib/app/data`, '--bind', `${data}:/etc/app:ro`];
    await store.ok('profile', 'set', 'dev', ...binds, '--variable', "GREETING=it's $me");
    await store.ok('install', 'tool@1', '--env', 'dev');
    await store.ok('install', 'tool@2', '--env', 'dev');
    await store.ok('install', 'tool', '--env', 'plain');
    await store.ok('profile', 'create', 'local', '--mode', 'local');
    await store.ok('install', 'ported', '--env', 'local');
  });

  it('hands any words after -- to the program unchanged, in both modes', () => {
    const word = fc.oneof(
      fc.constantFrom(
        'a',
        'b',
        'dev',
        'plain',
        '',
        '--',
        '-',
        '--json',
        '--help',
        '-h',
        '--root',
        '--allow-root',
        '*',
        '\n',
      ),
      fc.string({ unit: 'grapheme', maxLength: 6 }).filter((text) => !text.includes('\0')),
    );
    const property = fc.property(fc.array(word, { minLength: 20, maxLength: 80 }), (words) => {
      for (const env of ['dev', 'plain']) {
        const { stdout } = store.spawned.ok('shell', env, '--allow-root', '--', 'words', ...words);
        expect(stdout.split('\0').slice(0, -1)).to.deep.equal(words);
      }
    });
    fc.assert(property, { seed: 17, numRuns: 4 });
  });

  it('hands on bytes that are not UTF-8', () => {
    const line = `"$@" shell dev --allow-root -- words "$(printf 'caf\\351')" 'a b'`;
    const output = execFileSync('sh', ['-c', line, 'sh', process.execPath, BIN, '--root', store.path()]);
    expect(output.toString('latin1')).to.equal('caf\xe9\0a b\0');
  });

  describe('in root mode', () => {
    it("shows the environment as /, read-only, with the host's accounts and the profile's variables", () => {
      const { stdout } = run('cat /etc/whose; ls /usr/bin; id -u; echo "$GREETING"; cat /etc/passwd');
      const listing = 'cat\nid\nls\nrun\nsh\nsleep\ntool\nwords';
      const uid = USER.uid ?? process.getuid();
      expect(stdout).to.equal(`packaged\n${listing}\n${uid}\nit's $me\n${readFileSync('/etc/passwd', 'utf8')}`);
      for (const path of ['/new', '/etc/new', '/etc/whose', '/usr/bin/new', '/var/lib/new', '/etc/app/new'])
        expect(run(`echo >${path}`, { uid: undefined, gid: undefined }).stderr, path).to.include('Read-only');
    });

    it('shows binds where the environment has no folder for them, beside its own files', () => {
      const { stdout } = run('echo kept >/var/lib/app/data/file; cat /etc/app/file /var/lib/base/state');
      expect(stdout).to.equal('kept\npackaged\n');
      expect(readFileSync(join(data, 'file'), 'utf8')).to.equal('kept\n');
    });

    it('keeps the working folder and home, and lets neither cover the environment', () => {
      const cwd = join(openFolder(), "a b'c");
      mkdirSync(cwd, { mode: 0o777 });
      expect(run('pwd', { cwd }).stdout).to.equal(`${cwd}\n`);
      expect(run('cat /etc/whose; ls -d passwd; pwd', { cwd: '/etc' }).stdout).to.equal(
        'packaged\npasswd\n/run/host/etc\n',
      );
      expect(run('tool', { cwd: '/usr/bin', env: { HOME: '/usr/bin' } }).stdout).to.equal('tool 2\n');
      const { stdout } = run('ls "$HOME"', { env: { HOME: '/var/cache', LC_ALL: 'C' } });
      expect(stdout.split('\n').filter(Boolean)).to.deep.equal(
        readdirSync('/var/cache')
          .filter((name) => name[0] !== '.')
          .sort(),
      );
    });

    it('becomes the program, so its process id, input, signals and status are the same', async () => {
      expect(run('cat; exit 7', { input: 'typed' })).to.include({ stdout: 'typed', status: 7 });
      expect(run('kill -TERM $$').signal).to.equal('SIGTERM');
      const child = spawn(launcher('run'), ['trap "exit 9" INT; echo $$; while :; do sleep 0.05; done'], {
        ...USER,
        cwd: '/',
      });
      const [line] = await once(child.stdout, 'data');
      child.kill('SIGINT');
      expect([Number(line), ...(await once(child, 'exit'))]).to.deep.equal([child.pid, 9, null]);
    });

    it('passes signals on from `axiom shell`', async () => {
      for (const name of ['TERM', 'INT', 'USR1']) {
        const code = `trap "exit 9" ${name}; echo ready; while :; do sleep 0.05; done`;
        const running = axiomAsync(['shell', 'dev', '--allow-root', '--root', store.path(), '--', 'run', code], {
          detached: true,
        });
        await once(running.child.stdout, 'data');
        running.child.kill(`SIG${name}`);
        expect((await running).status, name).to.equal(9);
      }
    });

    it('puts on PATH only the programs that were asked for, and sets no library path', () => {
      const lines = `. ${store.path('env/dev/activate')}; tool; command -v cat; echo "\${LD_LIBRARY_PATH-unset}"`;
      const output = execFileSync('sh', ['-c', lines], {
        env: { PATH: '/usr/bin:/bin' },
        encoding: 'utf8',
        cwd: '/',
        ...USER,
      });
      expect(output).to.match(/^tool 2\n(\/usr)?\/bin\/cat\nunset\n$/);
    });

    it('has launchers that follow a rollback, a move and a link', async () => {
      const { root } = copyStore(store.spawned);
      renameSync(root, `${root} moved`);
      const moved = quick(new TestStore(`${root} moved`));
      await moved.ok('rollback', '--env', 'dev');
      const link = join(scratch(), 'renamed');
      symlinkSync(launcher('tool', moved.path()), link);
      expect(execFileSync(link, { encoding: 'utf8' })).to.equal('tool 1\n');
      expect((await moved.json('audit', '--full')).findings).to.deep.equal([]);
    });

    it('has launchers that audit checks and repairs', async () => {
      const copy = quick(copyStore(store.spawned));
      await copy.fails(1, 'path_not_from_package', 'blame', launcher('tool', copy.path()));
      overwrite(launcher('tool', copy.path()), '#!/bin/sh\necho planted\n', 0o555);
      const { status, json } = await copy.run('audit');
      expect([status, ...json.findings.map(({ path }) => path)]).to.deep.equal([
        3,
        copy.path('env/.generations/dev/2/launchers/tool'),
      ]);
      await copy.run('audit', '--repair');
      expect(execFileSync(launcher('tool', copy.path()), { encoding: 'utf8' })).to.equal('tool 2\n');
    });

    it('says what to do where user namespaces are off', function () {
      if (!execFileSync('bwrap', ['--help'], { encoding: 'utf8' }).includes('--disable-userns'))
        requires(this, 'bwrap 0.8');
      const off = ['--unshare-user', '--disable-userns', '--dev-bind', '/', '/', launcher('tool')];
      const { status, stderr } = spawnSync('bwrap', off, { encoding: 'utf8', cwd: '/', ...USER });
      expect(status).to.equal(1);
      expect(stderr).to.include('needs user namespaces').and.include('sysctl');
    });

    it('names a bind whose source is gone', () => {
      renameSync(data, `${data}.away`);
      const { status, stderr } = run('echo ran');
      renameSync(`${data}.away`, data);
      expect(status).to.equal(1);
      expect(stderr).to.include(`binds ${data}, which does not exist`);
    });

    it('exports an image that umoci unpacks and skopeo reads, the same bytes each time', async function () {
      requires(this, 'umoci', 'skopeo');
      const [first, second, bundle] = ['a', 'b', 'bundle'].map((name) => join(scratch(), name));
      const { digest } = await store.json('env', 'export', 'dev', '--oci', first);
      for (let round = 0; round < 2; round++)
        await quick(copyStore(store.spawned)).ok('env', 'export', 'dev', '--oci', second);
      execFileSync('diff', ['-r', first, second]);
      const seen = JSON.parse(execFileSync('skopeo', ['inspect', `oci:${first}:dev`], { encoding: 'utf8' }));
      const realized = store.events().findLast(({ type, data }) => type === 'env.realized' && data.name === 'dev');
      expect(seen.Digest).to.equal(digest);
      expect(seen.Env).to.include("GREETING=it's $me");
      expect(seen.Labels).to.include({
        'axiom.log.event': `${realized.seq}`,
        'axiom.log.origin': store.events()[0].data.origin,
      });
      execFileSync('umoci', ['unpack', '--rootless', '--image', `${first}:dev`, bundle]);
      expect(existsSync(join(bundle, 'rootfs/launchers'))).to.equal(false);
      const output = execFileSync('bwrap', ['--ro-bind', join(bundle, 'rootfs'), '/', '/usr/bin/tool'], {
        encoding: 'utf8',
      });
      expect(output).to.equal('tool 2\n');
    });

    it('exports no altered file, no path-mode environment, and into no folder that is in use', async () => {
      const copy = quick(copyStore(store.spawned));
      const folder = scratch();
      await copy.fails(1, 'not_root_mode', 'env', 'export', 'plain', '--oci', folder);
      overwrite(copy.path('env/dev/etc/whose'), 'PACKAGED\n');
      await copy.fails(3, 'generation_damaged', 'env', 'export', 'dev', '--oci', folder);
      expect(existsSync(join(folder, 'index.json'))).to.equal(false);
      const used = scratch();
      writeFileSync(join(used, 'index.json'), 'mine');
      await store.fails(2, 'usage', 'env', 'export', 'dev', '--oci', used);
    });
  });

  it("shows the environment's usr/local over the host's base system in local mode", () => {
    const expected = 'interpreted /usr/local/bin/shebang /usr/local/lib:/usr/local/lib/private\n';
    expect(store.spawned.ok('shell', 'local', '--', 'shebang', { ...USER, cwd: '/' }).stdout).to.equal(expected);
    expect(execFileSync(store.path('env/local/launchers/shebang'), { encoding: 'utf8' })).to.equal(expected);
    expect(store.spawned.ok('env', 'show', 'local').stdout).to.include(
      `mount -t nullfs -o ro '${store.path('env/local/usr/local')}' /usr/local`,
    );
  });

  it('lists the mode, packages, launchers and generations', async () => {
    const shown = await store.json('env', 'show', 'dev');
    expect(shown).to.deep.include({ mode: 'root', generation: 2, launchers: ['run', 'tool', 'words'] });
    expect(shown.packages.map(({ name }) => name)).to.deep.equal(['tool', 'base']);
    expect(shown.generations.map(({ current }) => current)).to.deep.equal([false, true]);
  });
});
