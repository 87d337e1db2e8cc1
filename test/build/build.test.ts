import { execFileSync } from 'node:child_process';
import {
  chownSync,
  existsSync,
  linkSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  renameSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { hostname } from 'node:os';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

import { expect } from 'chai';
import { parse } from 'yaml';

import { axiomAsync, expectOk, NOBODY } from '../support/cli.js';
import { quick } from '../support/quick.js';
import { requires } from '../support/requires.js';
import { scratch } from '../support/scratch.js';
import { copyStore, overwrite, TestStore, writePackage } from '../support/store.js';
import { serveHttps, staticFiles, testAuthority } from '../support/tls.js';
import { processesNaming, sha256, writeRecipe, writeTarball } from './fixtures.js';

const INSTALL = ['echo built > $OUTPUT/file'];

describe('build', () => {
  let store;
  const building = (fields, ...more) => ['build', writeRecipe(fields), '--key', store.key.priv, ...more];
  const contentOf = ({ path }, file) => readFileSync(join(path, 'root', file), 'utf8');
  const provenanceOf = ({ path }) => parse(readFileSync(join(path, 'provenance.yaml'), 'utf8'));
  const expectRefusal = (status, code, ...args) => {
    const error = store.fails(status, code, ...args);
    expect(store.events().at(-1)).to.nested.include({ type: 'import.refused', 'data.code': code });
    return error;
  };

  before(function () {
    requires(this, 'bwrap', 'openssl');
    store = TestStore.create();
    store.trustKey();
  });

  describe('of a source archive with dependencies', () => {
    let recipe, built, generator;
    before(() => {
      [generator] = store.importSigned(writePackage('generator', '2.0'), writePackage('runtime'));
      recipe = writeRecipe({
        files: { 'sub/input': 'from the source\n' },
        build_dependencies: ['generator>=2'],
        runtime_dependencies: [{ name: 'runtime', version: '^1.0' }],
        environment: { GREETING: 'hello' },
        commands: ['cd sub', '{ cat input; generator; runtime; echo $GREETING; } > $OUTPUT/file'],
      });
      [built] = store.json('build', recipe, '--key', store.key.priv);
    });

    it('runs the commands in one shell, in the unpacked source', () => {
      expect(contentOf(built, 'file')).to.equal('from the source\ngenerator 2.0\nruntime 1.0\nhello\n');
      const { dependencies } = parse(readFileSync(join(built.path, 'deps.yaml'), 'utf8'));
      expect(dependencies).to.deep.equal([{ name: 'runtime', version: '^1.0' }]);
    });

    it('signs the package and its provenance', () => {
      const { builder, source, build, inputs } = provenanceOf(built);
      expect(builder).to.deep.equal({ name: 'axiom', version: store.json('version').version, host: hostname() });
      expect(source.sha256).to.equal(sha256(readFileSync(join(dirname(recipe), 'source.tar.gz'))));
      expect(build.commands[0]).to.equal('cd sub');
      expect(inputs.dependencies[0].id).to.equal(generator.id);
      expect(store.events().at(-1).data).to.nested.include({
        source: recipe,
        'provenance.signer.key_id': store.key.id,
      });
    });

    it('rebuilds with the same dependencies, from a copy of the source, and writes nothing', async () => {
      store.importSigned(writePackage('generator', '3.0'));
      const [events, moved] = [store.events().length, join(scratch(), 'moved')];
      renameSync(join(dirname(recipe), 'source.tar.gz'), moved);
      await quick(store).fails(1, 'source_unavailable', 'verify-provenance', 'tool', '--rebuild');
      expect(store.ok('verify-provenance', 'tool', '--rebuild', '--source', moved).stdout).to.include(built.content);
      expect(store.events()).to.have.length(events);
    });

    it('refuses to build on a damaged dependency', () => {
      overwrite(join(generator.path, 'root/bin/generator'), '#!/bin/sh\necho planted\n', 0o555);
      expectRefusal(3, 'dependency_damaged', ...building({ build_dependencies: ['generator@2.0'], commands: INSTALL }));
    });
  });

  it('names the files of a build that does not reproduce', async () => {
    await quick(store).ok(
      ...building({ name: 'random', commands: [...INSTALL, 'head -c 16 /dev/urandom > $OUTPUT/noise'] }),
    );
    const { status, stdout } = store.run('verify-provenance', 'random', '--rebuild', '--json');
    expect(status).to.equal(3);
    expect(stdout)
      .to.include('rebuild_mismatch')
      .and.match(/differ: noise"/);
  });

  it('runs no command to reproduce a package whose signer is revoked', async () => {
    const copy = copyStore(store);
    await quick(copy).ok(...building({ name: 'revoked', commands: INSTALL }));
    await quick(copy).ok('key-revoke', store.key.id, '--yes', '--reason', 'stolen');
    const { status, json } = copy.run('verify-provenance', 'revoked', '--rebuild', '--json');
    expect([status, json.ok, json.rebuild]).to.deep.equal([3, false, undefined]);
  });

  it('downloads a source, and keeps the secret of its URL out of provenance', async () => {
    const site = scratch();
    const bytes = writeTarball(join(site, 'download'), 'top', { input: 'fetched\n' });
    const server = await serveHttps(staticFiles(site));
    const source = { url: `${server.url}/download?token=hush`, sha256: sha256(bytes) };
    const args = building({ name: 'remote', source, commands: 'cp input $OUTPUT' }, '--json', '--root', store.root);
    const result = await axiomAsync(args, { env: { NODE_EXTRA_CA_CERTS: testAuthority().caFile } });
    await server.close();
    const [built] = expectOk(result).json;
    expect(contentOf(built, 'input')).to.equal('fetched\n');
    expect(provenanceOf(built).source.url).to.equal(`${server.url}/download`);
  });

  it("refuses another source than the recipe names, and logs nothing of that file's hash", () => {
    const path = join(scratch(), 'secret');
    writeFileSync(path, 'other');
    const source = { path, sha256: sha256('wanted') };
    expect(expectRefusal(3, 'source_mismatch', ...building({ source, commands: INSTALL })).hint).to.include(
      sha256('other'),
    );
    expect(JSON.stringify(store.events().at(-1))).to.not.include(sha256('other'));
  });

  it('takes neither a private key nor a FIFO as a source', () => {
    const [link, fifo] = [join(scratch(), 'innocent'), join(scratch(), 'fifo')];
    linkSync(store.key.priv, link);
    execFileSync('mkfifo', [fifo]);
    for (const path of [link, store.path('log/private/log.key')]) {
      const source = { path, sha256: sha256(readFileSync(path)) };
      store.fails(3, 'source_private', ...building({ source, commands: 'cp $SOURCE $OUTPUT' }));
    }
    store.fails(
      1,
      'source_unavailable',
      ...building({ source: { path: fifo, sha256: sha256('') }, commands: INSTALL }),
    );
  });

  it('stops at the first failure, and shows the output as text', async () => {
    const commands = [...INSTALL, "printf '\\033[2Jcause\\n'; false && true", 'echo went on'];
    const { status, stderr, json } = store.run(...building({ commands }, '--json'));
    expect([status, json.error.code]).to.deep.equal([1, 'build_failed']);
    expect(stderr).to.include('| \\u001b[2Jcause').and.not.include('\x1b').and.not.include('went on');
    await quick(store).fails(1, 'build_empty', ...building({ commands: ['true'] }));
  });

  it('treats the output as hostile', () => {
    const link = `ln -s ${store.key.priv} $OUTPUT/key`;
    expect(store.run(...building({ commands: [link] })).status).to.equal(3);
    expect(store.run(...building({ commands: ['mkfifo $OUTPUT/pipe'] })).status).to.equal(3);
    const commands = [...INSTALL, 'chmod 6755 $OUTPUT/file', 'ln -s /file $OUTPUT/alias', link];
    const result = store.ok(...building({ name: 'tamed', commands, drop_outside_links: true }, '--json'));
    const root = join(result.json[0].path, 'root');
    expect(readdirSync(root)).to.deep.equal(['alias', 'file']);
    expect(readlinkSync(join(root, 'alias'))).to.equal('file');
    expect(statSync(join(root, 'file')).mode & 0o7777).to.equal(0o555);
    expect(result.stderr).to.include('setuid');
  });

  it('refuses an untrusted key before it builds', async () => {
    const key = join(scratch(), 'stranger');
    await quick(store).ok('key-generate', '--output', key);
    expectRefusal(3, 'key_untrusted', 'build', writeRecipe({ commands: ['false'] }), '--key', `${key}.priv`);
  });

  it('builds nothing where the sandbox does not start', () => {
    const folder = scratch();
    writeFileSync(join(folder, 'bwrap'), '#!/bin/sh\necho no namespaces here >&2; exit 1\n', { mode: 0o755 });
    const env = { PATH: `${folder}:${process.env.PATH}` };
    const error = store.fails(1, 'sandbox_unavailable', ...building({ commands: INSTALL }), { env });
    expect(error.message).to.include('no namespaces here');
  });

  it('holds no lock while it builds, and cleans up after Ctrl-C', async () => {
    const temporary = scratch();
    const args = building({ commands: ['touch started', 'sleep 600'] }, '--root', store.root);
    const running = axiomAsync(args, { env: { TMPDIR: temporary } });
    const hasStarted = () => execFileSync('find', [temporary, '-ignore_readdir_race', '-name', 'started']).length > 0;
    while (running.child.exitCode === null && !hasStarted()) await sleep(50);
    await quick(store).ok('profile-create', 'meanwhile');
    running.child.kill('SIGINT');
    expect((await running).signal).to.equal('SIGINT');
    expect(readdirSync(temporary)).to.deep.equal([]);
  });

  it('ends with Axiom, even after SIGKILL', async () => {
    const seconds = `150.${process.pid}`;
    const args = building({ commands: [`sleep ${seconds}`] }, '--root', store.root);
    const running = axiomAsync(args, { env: { TMPDIR: scratch() } });
    const isSleeping = () => processesNaming(`sleep\0${seconds}`).length > 0;
    while (running.child.exitCode === null && !isSleeping()) await sleep(50);
    running.child.kill('SIGKILL');
    expect((await running).signal).to.equal('SIGKILL');
    // A build that lived on would outlast the test's own time limit.
    while (isSleeping()) await sleep(50);
  });

  describe('by a user who is not root', () => {
    before(function () {
      requires(this, 'root');
    });

    it("exits 4 on another's store before it reads anything", () => {
      store.fails(4, 'not_owner', 'build', '/no/recipe', '--key', '/no/key', NOBODY);
      store.fails(4, 'not_owner', 'ports-import', 'a/b', '--ports-dir', scratch(), '--key', '/no/key', NOBODY);
    });

    it('works on a store of their own', () => {
      const home = scratch();
      chownSync(home, NOBODY.uid, NOBODY.gid);
      const [own, key] = [new TestStore(join(home, 'store')), join(home, 'key')];
      const user = { ...NOBODY, env: { HOME: home } };
      own.ok('setup', user);
      own.ok('key-generate', '--output', key, user);
      own.ok('key-add', `${key}.pub`, user);
      const recipe = writeRecipe({ commands: [...INSTALL, `test ! -e ${key}.priv`, 'mkdir -p a/b && chmod 0 a'] });
      const [built] = own.json('build', recipe, '--key', `${key}.priv`, user);
      expect(existsSync(join(built.path, 'root/file'))).to.equal(true);
    });
  });

  it('leaves a log that passes full verification', async () => {
    await quick(store).ok('log', 'verify', '--full');
  });
});
