import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { QuickStore } from '../support/quick.js';
import { requires, skipBecause } from '../support/requires.js';
import { scratch } from '../support/scratch.js';
import { writePackage } from '../support/store.js';
import { trusted } from './cli-fixtures.js';

describe('signing offline', () => {
  it('takes a signature that OpenSSL made with its own key', async function () {
    requires(this, 'openssl');
    const [store, cwd, directory] = [await QuickStore.create(), scratch(), writePackage('hello')];
    const openssl = (line) => execFileSync('openssl', line.split(' '), { cwd });
    openssl('genpkey -algorithm ed25519 -out key.pem');
    openssl('pkey -in key.pem -pubout -out key.pub');
    writeFileSync(join(cwd, 'statement'), store.spawned.ok('statement', 'write', directory).stdout);
    openssl('pkeyutl -sign -rawin -inkey key.pem -in statement -out sig');
    await store.ok('statement', 'attach', directory, 'sig', '--public-key', 'key.pub', { cwd });
    await store.ok('key-add', 'key.pub', { cwd });
    expect((await store.json('import', directory))[0].unsigned).to.equal(false);
  });

  it('signs only a statement, and attaches a signature only where it fits', async () => {
    const [store, cwd, directory] = [await QuickStore.create(), scratch(), writePackage('hello')];
    const key = await trusted(store, 'offline');
    await store.ok('statement', 'write', directory, '--output', 'statement', { cwd });
    await store.fails(2, 'invalid_field', 'statement', 'sign', key.pub, '--key', key.priv, '--output', 'sig', { cwd });
    await store.ok('statement', 'sign', 'statement', '--key', key.priv, '--output', 'sig', { cwd });
    writeFileSync(join(cwd, 'sig'), readFileSync(join(cwd, 'sig'), 'base64').replace(/.{76}/, '$&\r\n'));
    const attach = (to) => ['statement', 'attach', to, 'sig', '--public-key', key.pub, { cwd }];
    await store.fails(3, 'signature_invalid', ...attach(writePackage('other')));
    await store.ok(...attach(directory));
    await store.ok('import', directory);
  });
});

describe('signing in a PKCS#11 token', () => {
  const PIN = 'pin-739184';
  const module = ['/usr/lib', '/usr/local/lib'].map((lib) => `${lib}/softhsm/libsofthsm2.so`).find(existsSync);
  let store, cwd, env;

  before(async function () {
    requires(this, 'softhsm2-util', 'pkcs11-tool');
    await import('pkcs11js').catch(() => skipBecause(this, 'needs the optional module pkcs11js'));
    [store, cwd] = [await QuickStore.create(), scratch()];
    env = { PATH: process.env.PATH, SOFTHSM2_CONF: join(cwd, 'softhsm.conf') };
    writeFileSync(env.SOFTHSM2_CONF, `directories.tokendir = ${scratch()}\n`);
    const run = (program, line) => execFileSync(program, line.split(' '), { env, stdio: 'pipe' });
    run('softhsm2-util', `--init-token --free --label release --so-pin 12345678 --pin ${PIN}`);
    for (const id of ['01', '02']) {
      const key = `--keypairgen --key-type EC:edwards25519 --id ${id} --label key${id}`;
      run('pkcs11-tool', `--module ${module} --token-label release --login --pin ${PIN} ${key}`);
    }
    writeFileSync(join(cwd, 'pin'), `${PIN}\n`, { mode: 0o600 });
  });

  it('gives a package that imports', async () => {
    const uri = `pkcs11:token=release;object=key01?module-path=${module}&pin-source=file:${cwd}/pin`;
    const { id } = await store.json('key-export', '--key', uri, '--output', 'hsm.pub', { env, cwd });
    await store.ok('key-add', 'hsm.pub', { cwd });
    const directory = writePackage('hello');
    const byId = 'pkcs11:id=%01?module-name=softhsm2';
    await store.ok('sign', directory, '--key', byId, { env: { ...env, AXIOM_PKCS11_PIN: PIN } });
    await store.ok('import', directory);
    expect((await store.json('verify')).packages[0].signers[0].key_id).to.equal(id);
  });

  it('says what is wrong, and never shows or records a PIN', async () => {
    const directory = writePackage('hello');
    for (const [uri, pin, code] of [
      [`object=key01?module-path=${module}`, `${PIN}0`, 'pkcs11_pin_wrong'],
      [`object=key01?module-path=${module}`, '', 'passphrase_needed'],
      [`object=key01?module-path=${module}&pin-value=${PIN}`, '', 'pkcs11_uri_invalid'],
      [`token=release?module-path=${module}`, PIN, 'pkcs11_key_not_found'],
      [`token=other?module-path=${module}`, PIN, 'pkcs11_key_not_found'],
      [`token=release?module-path=${cwd}/none.so`, PIN, 'pkcs11_unavailable'],
    ]) {
      const options = { env: { ...env, AXIOM_PKCS11_PIN: pin } };
      const { json, stdout, stderr } = await store.run('sign', directory, '--key', `pkcs11:${uri}`, '--audit', options);
      expect(json.error.code, stdout).to.equal(code);
      expect(stdout + stderr).not.to.include(PIN);
    }
    expect(readFileSync(store.path('log/events.db')).includes(PIN)).to.equal(false);
  });
});
