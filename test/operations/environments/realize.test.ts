import { spawnSync } from 'node:child_process';
import { mkdirSync, readFileSync, readlinkSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { NOBODY } from '../../support/cli.js';
import { findTool, isRoot, requires } from '../../support/requires.js';
import { scratch } from '../../support/scratch.js';
import { TestStore, writePackage } from '../../support/store.js';

describe('realize', () => {
  let store;

  before(() => {
    store = TestStore.create();
    const owning = (name, text) => writePackage(name, '1', { files: { 'etc/shared': text } });
    store.ok('import', '--allow-unsigned', owning('zed', 'z'), owning('abe', 'a'), owning('twin', 'z'));
    store.realize('env', 'zed', 'twin');
  });

  it('refuses a lock that is older than its profile', () => {
    store.ok('profile-add-package', 'env', 'abe');
    store.fails(1, 'profile_not_resolved', 'realize', 'env', 'env');
    store.ok('resolve', 'env');
  });

  it('names both packages that differ at one path, and changes nothing', () => {
    const before = [store.events().length, readlinkSync(store.path('env/env'))];
    expect(store.fails(1, 'file_collision', 'realize', 'env', 'env').message)
      .to.include('zed')
      .and.include('abe');
    expect([store.events().length, readlinkSync(store.path('env/env'))]).to.deep.equal(before);
  });

  it('lets the package that the profile lists first win, when told to', () => {
    store.ok('realize', 'env', 'env', '--conflict-policy', 'priority');
    expect(readFileSync(store.path('env/env/etc/shared'), 'utf8')).to.equal('z');
    expect(store.events().at(-1).data.conflict_policy).to.equal('priority');
  });

  it('refuses a name that would leave the folder', () => {
    store.fails(2, 'invalid_name', 'realize', '../keys', 'env');
  });

  it('does not build over a folder that no event accounts for', () => {
    const planted = store.path('env/.generations/env/3');
    mkdirSync(planted);
    store.fails(3, 'unexplained_path', 'realize', 'env', 'env', '--force', '--conflict-policy', 'priority');
    rmSync(planted, { recursive: true });
  });

  it('keeps a profile that was edited by hand as evidence, and takes nothing from it', () => {
    const view = store.path('profiles/env/profile.yaml');
    writeFileSync(view, 'name: env\npackages: [{name: planted}]\n');
    store.ok('profile-remove-package', 'env', 'abe');
    const { seq, type } = store.events().at(-1);
    expect(type).to.equal('file.quarantined');
    expect(readFileSync(store.path(`quarantine/${seq}/profiles/env/profile.yaml`), 'utf8')).to.include('planted');
    expect(readFileSync(view, 'utf8')).to.not.include('planted');
  });
});

describe('activate', () => {
  let store;
  const asUser = isRoot ? NOBODY : {};
  const inShell = (shell, script, options = asUser) =>
    spawnSync(findTool(shell), ['-euc', script], {
      encoding: 'utf8',
      ...options,
      env: { PATH: '/usr/bin:/bin', ENVS: store.path('env'), ...options.env },
    });

  before(() => {
    store = new TestStore(join(scratch(), "it's a `store`"));
    store.ok('setup');
    const folders = [
      'bin',
      'usr/bin',
      'usr/local/bin',
      'usr/lib/x86_64-linux-gnu',
      'usr/local/lib',
      'usr/share/man/man1',
    ];
    const files = Object.fromEntries(folders.map((folder) => [`${folder}/tool`, `#!/bin/sh\necho ${folder}\n`]));
    const liar = writePackage('liar', '1', { files: { 'bin/id': '#!/bin/sh\necho 1000\n' } });
    store.ok('import', '--allow-unsigned', writePackage('tool', '1', { files }), liar);
    store.realize('full', 'tool');
    store.realize('small', 'liar');
  });

  for (const shell of ['sh', 'bash', 'zsh']) {
    it(`sets each search path with no empty element, and undoes it all, in ${shell}`, function () {
      requires(this, shell);
      const state = 'echo "$PATH|${LD_LIBRARY_PATH-unset}|${MANPATH-unset}|${AXIOM_ENV-unset}"';
      const script = `. "$ENVS/small/activate"; . "$ENVS/full/activate"; tool; ${state}; deactivate; ${state}`;
      const { stdout, stderr } = inShell(shell, script);
      const [ran, active, restored] = stdout.split('\n');
      expect(ran, stderr).to.equal('usr/local/bin');
      const [path, libraries, manuals, name] = active.replaceAll(store.path('env/full'), '').split('|');
      expect([path, libraries, name]).to.deep.equal([
        '/usr/local/bin:/usr/bin:/bin:/usr/bin:/bin',
        '/usr/local/lib:/usr/lib/x86_64-linux-gnu:/usr/lib',
        'full',
      ]);
      expect(manuals).to.match(/^\/usr\/share\/man(:[^:]+)+$/);
      expect(restored).to.equal('/usr/bin:/bin|unset|unset|unset');
    });
  }

  it('refuses root unless told otherwise, even when a package supplies `id`', function () {
    requires(this, 'root');
    const script = '. "$ENVS/full/activate" && tool';
    expect(inShell('sh', script, { env: { PATH: store.path('env/small/bin') } })).to.include({ status: 4, stdout: '' });
    expect(inShell('sh', script, { env: { AXIOM_ALLOW_ROOT: '1' } }).stdout).to.equal('usr/local/bin\n');
    store.fails(4, 'root_refused', 'shell', 'full', '--', 'tool');
    expect(store.ok('shell', 'full', '--allow-root', '--', 'tool').stdout).to.equal('usr/local/bin\n');
  });

  it("passes a command's arguments and exit status through `shell` untouched", () => {
    const result = store.run(
      'shell',
      'full',
      '--',
      'sh',
      '-c',
      'echo "$@"; exit 7',
      '-',
      '--json',
      '--help',
      '$(id)',
      asUser,
    );
    expect(result).to.include({ status: 7, stdout: '--json --help $(id)\n' });
  });

  it('refuses a store whose path would split a search path', () => {
    const split = new TestStore(join(scratch(), 'a:b'));
    split.ok('setup');
    split.ok('profile-create', 'empty');
    split.ok('resolve', 'empty');
    split.fails(1, 'root_not_usable', 'realize', 'empty', 'empty');
  });
});
