import { existsSync, readdirSync, readFileSync, readlinkSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';

import { expect } from 'chai';

import { buildDeb, buildShellDeb } from '../../support/deb.js';
import { quick, QuickStore } from '../../support/quick.js';
import { requires } from '../../support/requires.js';
import { scratch } from '../../support/scratch.js';
import { copyStore, overwrite, writePackage } from '../../support/store.js';

const CONFIGURED = 'axiom-configured';
const script = (text) => `#!/bin/sh\nset -e\n${text}\n`;

const POSTINST = `
  [ "$1 $UID $DPKG_MAINTSCRIPT_PACKAGE" = 'configure 0 app' ]
  read order < /etc/order && echo "$order app" > /etc/order
  echo $RANDOM$RANDOM$RANDOM > /etc/random
  echo changed > /etc/app.conf
  echo same > /etc/same.conf
  rm /etc/gone.conf
  ln -s /etc/app.conf /etc/link
  chown 33:33 /etc/app.conf
  mkdir -p /var/log && echo log > /var/log/app.log
  echo secret > /etc/shipped-closed.conf
  umask 077 && echo secret > /etc/app.key && mkdir /etc/keys
  umask 022 && echo secret > /etc/keys/open.key`;

describe('configuring', () => {
  let original;
  let store;
  const add = (...debs) => store.ok('import', '--allow-unsigned', ...debs);
  const read = (env, path) => readFileSync(store.path('env', env, path), 'utf8');
  const configured = async () => (await store.json('list')).filter(({ name }) => name === CONFIGURED);
  const setPolicy = (text) => writeFileSync(store.path('etc/policy.yaml'), text);
  const expectSound = async () =>
    expect(await store.json('audit', '--full')).to.deep.include({ ok: true, findings: [] });

  before(async function () {
    requires(this, 'bwrap', 'dpkg-deb', 'bash', 'ldd');
    store = original = await QuickStore.create();
    const files = {
      ...Object.fromEntries(['app', 'same', 'gone'].map((name) => [`etc/${name}.conf`, `${name}\n`])),
      'etc/shipped-closed.conf': { content: 'empty\n', mode: 0o600 },
    };
    const scripts = {
      preinst: script('mkdir -p /etc && echo pre > /etc/order'),
      postinst: script('echo pre lib > /etc/order'),
    };
    await add(
      buildShellDeb('rm', 'ln', 'mkdir', 'chown'),
      buildDeb('lib', '1', { scripts }),
      buildDeb('app', '1', { fields: { Depends: 'lib' }, files, scripts: { postinst: script(POSTINST) } }),
    );
  });
  beforeEach(() => (store = quick(copyStore(original.spawned))));

  it('keeps what the scripts make as one more signed package, without secrets or logs', async () => {
    const { stderr } = store.spawned.ok('install', 'app', '--env', 'dev');
    expect(stderr).to.include('private files (etc/app.key, etc/keys/open.key, etc/shipped-closed.conf)');
    expect(stderr).to.include('logs (var/log/app.log)');
    expect(['order', 'app.conf', 'shipped-closed.conf'].map((name) => read('dev', `etc/${name}`))).to.eql([
      'pre lib app\n',
      'changed\n',
      'empty\n',
    ]);
    expect(readlinkSync(store.path('env/dev/etc/link'))).to.equal('app.conf');
    const absent = ['etc/gone.conf', 'etc/app.key', 'etc/keys/open.key', 'var/log/app.log', 'usr/sbin/policy-rc.d'];
    expect(absent.filter((path) => existsSync(store.path('env/dev', path)))).to.eql([]);

    const overrides = ['etc/app.conf', 'etc/gone.conf'];
    const [made] = await store.json('show', CONFIGURED);
    expect(made).to.deep.include({ status: 'signed', overrides });
    expect(readFileSync(join(made.path, 'provenance.yaml'), 'utf8')).to.include(made.configures);
    expect((await store.json('show', 'app'))[0].overridden).to.eql([{ environment: 'dev', paths: overrides }]);
    const report = join(scratch(), 'report.html');
    await store.ok('report', '--output', report);
    expect(readFileSync(report, 'utf8')).to.include(overrides.join(', '));
    await expectSound();
  });

  it('runs them once for a lock, and keeps the result through gc and rollback', async () => {
    await store.ok('profile-create', 'tools');
    await store.ok('profile-add-package', 'tools', 'app');
    await store.ok('resolve', 'tools', '--dry-run');
    expect(await configured()).to.eql([]);
    await store.ok('resolve', 'tools');
    await store.ok('gc', '--yes');
    await store.ok('realize', 'dev', 'tools');
    const random = read('dev', 'etc/random');
    await store.ok('install', 'lib', 'app', '--env', 'other');
    expect(read('other', 'etc/random')).to.equal(random);
    expect(await store.json('install', 'app', '--env', 'dev')).to.deep.include({ changed: false, changes: [] });

    await store.ok('install', 'app', '--env', 'dev', '--no-configure');
    expect(read('dev', 'etc/app.conf')).to.equal('app\n');
    await store.ok('rollback', '--env', 'dev', '--yes');
    expect(read('dev', 'etc/random')).to.equal(random);
    expect(await configured()).to.have.length(1);
    await expectSound();
  });

  it('follows a folder behind a link, and lets a script swap a link and a folder', async () => {
    const files = { 'srv/real/a': 'a', 'srv/alias': { link: 'real' }, 'srv/link': { link: 'real' }, 'srv/old/b': 'b' };
    const postinst = script('cd /srv && rm -r link old && mkdir link && ln -s real old && echo "$(< real/c)" > link/d');
    await add(
      buildDeb('swap', '1', { files, scripts: { postinst } }),
      buildDeb('behind', '1', { files: { 'srv/alias/c': 'c' } }),
    );
    await store.ok('install', 'swap', 'behind', '--env', 'dev');
    const list = (path) => readdirSync(store.path('env/dev/srv', path));
    expect([list('link'), list('old'), read('dev', 'srv/link/d')]).to.eql([['d'], ['a', 'c'], 'c\n']);
  });

  it('names a failing script with its last lines, and changes nothing', async () => {
    await add(buildDeb('bad', '1', { scripts: { postinst: script('printf "no \\033[2Jluck" >&2; echo; exit 7') } }));
    const before = store.events().length;
    const { message } = await store.fails(1, 'script_failed', 'install', 'app', 'bad', '--env', 'dev');
    expect(message).to.match(
      /^the postinst script of bad failed with status 7\. Its last lines: .*no \\u001b\[2Jluck$/,
    );
    expect(store.events()).to.have.length(before);
    await expectSound();
  });

  it("shows a hostile script no file of the host's, and no network", async () => {
    const outside = scratch();
    writeFileSync(join(outside, 'canary'), 'canary');
    let connections = 0;
    const server = createServer((socket) => (connections++, socket.end()));
    await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
    const attempts = [
      `read line < ${outside}/canary`,
      `read line < /proc/1/root${outside}/canary`,
      `echo x > /../..${outside}/planted`,
      `[ -e ${store.path()} ]`,
      'echo x > /run/axiom/configure',
      `echo x > /dev/tcp/127.0.0.1/${server.address().port}`,
    ];
    const postinst = script(`
      mkdir -p /etc && : > /etc/reached
      ${attempts.map((attempt, index) => `if (${attempt}); then echo ${index} >> /etc/reached; fi`).join('\n')}
      while read name value; do [ $name != CapEff: ] || echo $value > /etc/capabilities; done < /proc/self/status
      echo overwritten > /usr/share/hostile/version
      ln -s ${outside}/canary /etc/absolute && ln -s ../../../../..${outside} /etc/relative`);
    const [{ path }] = (await add(buildDeb('hostile', '1', { scripts: { postinst } }))).json;
    await store.ok('install', 'hostile', '--env', 'dev').finally(() => server.close());

    expect([read('dev', 'etc/reached'), Number(read('dev', 'etc/capabilities')), connections]).to.eql(['', 0, 0]);
    expect(existsSync(join(outside, 'planted'))).to.equal(false);
    expect(['absolute', 'relative/canary'].filter((name) => existsSync(store.path('env/dev/etc', name)))).to.eql([]);
    expect(readFileSync(join(path, 'root/usr/share/hostile/version'), 'utf8')).to.equal('1');
  });

  it('runs nothing on a damaged package', async () => {
    overwrite(join((await store.json('show', 'app'))[0].path, 'root/etc/app.conf'), 'bad\n');
    await store.fails(3, 'dependency_damaged', 'install', 'app', '--env', 'dev');
  });

  it('can be forbidden or required by the policy', async () => {
    setPolicy('configuring: forbid');
    await store.fails(3, 'configuring_forbidden', 'install', 'app', '--env', 'dev');
    await store.ok('install', 'app', '--env', 'dev', '--no-configure');
    setPolicy('configuring: require');
    await store.fails(3, 'configuring_required', 'realize', 'other', 'dev');
    await store.fails(3, 'configuring_required', 'install', 'lib', '--env', 'other', '--no-configure');
    await store.ok('install', 'app', '--env', 'dev');
    expect(read('dev', 'etc/app.conf')).to.equal('changed\n');
    await expectSound();
  });

  it("trusts only the store's own key for it, and that key for nothing else", async () => {
    await store.ok('install', 'lib', '--env', 'dev');
    const [made] = await store.json('show', CONFIGURED);
    const [keyId] = made.signers;
    const ordinary = writePackage('ordinary');
    await store.ok('sign', ordinary, '--key', store.path(`log/private/repository-keys/${keyId}.key`));
    await store.fails(3, 'configured_invalid', 'import', ordinary);
    const claim = writePackage('claim', '1', { manifest: { overrides: ['bin/sh'] } });
    await store.fails(3, 'configured_invalid', 'import', '--allow-unsigned', claim);

    // A trusted signer's package for the same lock is admitted, and is never used.
    const { priv } = store.spawned.trustKey();
    const forged = writePackage(CONFIGURED, '9', { manifest: { configures: made.configures }, files: { evil: 'x' } });
    await store.ok('sign', forged, '--key', priv);
    await store.fails(3, 'configured_invalid', 'import', forged);
    writeFileSync(join(forged, 'provenance.yaml'), readFileSync(join(made.path, 'provenance.yaml')));
    await store.ok('provenance-sign', forged, '--key', priv);
    await store.ok('import', forged);
    await store.ok('realize', 'other', 'dev');
    expect(existsSync(store.path('env/other/evil'))).to.equal(false);

    await store.ok('key-revoke', keyId, '--reason', 'stolen', '--yes');
    await store.ok('install', 'lib', '--env', 'dev');
    expect((await store.json('show', `${CONFIGURED}@${made.version}`))[0].signers).to.not.include(keyId);
    expect(read('dev', 'etc/order')).to.equal('pre lib\n');
  });

  it('says so where there is no shell to run them with', async () => {
    store = await QuickStore.create();
    await add(buildDeb('alone', '1', { scripts: { postinst: script('') } }));
    await store.fails(1, 'shell_missing', 'install', 'alone', '--env', 'dev');
  });
});
