import { execFileSync } from 'node:child_process';
import {
  appendFileSync,
  chmodSync,
  copyFileSync,
  existsSync,
  readdirSync,
  readFileSync,
  renameSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';
import { parse } from 'yaml';

import { axiomAsync, expectFailure, expectOk } from '../support/cli.js';
import { quick } from '../support/quick.js';
import { requires } from '../support/requires.js';
import { scratch } from '../support/scratch.js';
import { TestStore } from '../support/store.js';
import { serveHttp, serveHttps, staticFiles, testAuthority } from '../support/tls.js';
import { commitAll, emptyPortsTree, portsTree, writeFiles, writePort } from './fixtures.js';

const documentOf = ({ path }, name) => parse(readFileSync(join(path, name), 'utf8'));
const brief = (outcomes) => outcomes.map(({ origin, version, outcome }) => `${origin} ${version} ${outcome}`);

describe('ports-import', () => {
  let store;
  const argumentsFor = (origin, tree, ...more) => [
    'ports-import',
    origin,
    '--ports-dir',
    tree,
    '--key',
    store.key.priv,
    ...more,
  ];
  const whileServing = (args, env = {}) => axiomAsync([...args, '--json', '--root', store.root], { env });

  before(function () {
    requires(this, 'bwrap', 'bmake', 'cc', 'git', 'openssl');
    store = TestStore.create();
    store.trustKey();
    writeFileSync(store.path('etc/policy.yaml'), 'provenance: {require: true, require_signature: true}\n');
  });

  describe('of a program that needs a library', () => {
    let tree, commit, planned, built;
    before(() => {
      tree = portsTree();
      commit = commitAll(tree);
      const events = store.events().length;
      planned = store.json('ports-import', 'misc/greeter', '--ports-dir', tree, '--dry-run');
      expect(store.events()).to.have.length(events);
      built = store.json(...argumentsFor('misc/greeter', tree));
    });

    it('builds the dependencies first, as a dry run says', () => {
      const order = ['devel/quote 1.0', 'devel/libgreet 1.0_2', 'misc/greeter@world 1.0'];
      expect(brief(planned)).to.deep.equal(order.map((port) => `${port} planned`));
      expect(brief(built)).to.deep.equal(order.map((port) => `${port} imported`));
    });

    it('gives a program that runs, without what only its build needed', () => {
      store.realize('greeting', 'greeter');
      expect(store.ok('shell', 'greeting', '--allow-root', '--', 'greeter').stdout).to.equal('Hello, world\n');
      expect(readdirSync(store.path('env/greeting/usr/local/bin'))).to.deep.equal(['greeter']);
    });

    it("carries over the port's metadata, and records the inputs and the commit", () => {
      const [quote, library, program] = built;
      expect(documentOf(library, 'manifest.yaml')).to.deep.include({ license: 'MIT OR APACHE20', tags: ['devel'] });
      expect(documentOf(program, 'deps.yaml').dependencies).to.deep.equal([{ name: 'libgreet', version: '>=1.0_2' }]);
      const { source, inputs } = documentOf(program, 'provenance.yaml');
      expect(readFileSync(join(tree, 'misc/greeter/distinfo'), 'utf8')).to.include(source.sha256);
      expect(inputs.port).to.deep.equal({
        directory: tree,
        origin: 'misc/greeter@world',
        options: [],
        packing: { listed: false, prefix: '/usr/local' },
        commit,
        state: 'clean',
      });
      expect(inputs.dependencies.map(({ id }) => id)).to.have.members([quote.id, library.id]);
    });

    it('rebuilds to the same hash', async () => {
      expect(store.ok('verify-provenance', 'greeter', '--rebuild').stdout).to.include(built[2].content);
      await quick(store).fails(
        1,
        'ports_tree_missing',
        'verify-provenance',
        'greeter',
        '--rebuild',
        '--ports-dir',
        scratch(),
      );
    });

    it('builds only what is missing for another flavor, and tells of an edited port', async () => {
      appendFileSync(join(tree, 'misc/greeter/Makefile'), '# edited\n');
      const outcomes = store.json(...argumentsFor('misc/greeter@moon', tree));
      expect(outcomes.map(({ outcome }) => outcome)).to.deep.equal(['unchanged', 'unchanged', 'imported']);
      expect(outcomes[2].name).to.equal('greeter-moon');
      expect(documentOf(outcomes[2], 'provenance.yaml').inputs.port.state).to.equal('modified');
      await quick(store).fails(1, 'flavor_not_found', ...argumentsFor('misc/greeter', tree, '--flavor', 'mars'));
    });

    it('builds a stored port again only when forced', () => {
      expect(store.json(...argumentsFor('devel/quote', tree))[0].outcome).to.equal('unchanged');
      expect(store.json(...argumentsFor('devel/quote', tree, '--force'))[0].outcome).to.equal('resigned');
    });
  });

  it('refuses a distfile that distinfo does not vouch for, and records that', async () => {
    const tree = emptyPortsTree();
    writePort(tree, 'misc/altered', [], { README: 'true' });
    appendFileSync(join(tree, 'distfiles/altered-1.0.tar.gz'), 'x');
    await quick(store).fails(3, 'source_mismatch', ...argumentsFor('misc/altered', tree));
    expect(store.events().at(-1)).to.nested.include({ type: 'import.refused', 'data.code': 'source_mismatch' });
    writeFileSync(join(tree, 'misc/altered/distinfo'), 'TIMESTAMP = 1\n');
    await quick(store).fails(3, 'distinfo_incomplete', ...argumentsFor('misc/altered', tree));
  });

  it('downloads a missing distfile, passing over sites that lack it or have another, for a private tree', async () => {
    const [tree, site] = [emptyPortsTree(), scratch()];
    const server = await serveHttp((request, response) =>
      request.url.startsWith('/wrong/') ? response.end('other') : staticFiles(site)(request, response),
    );
    writePort(tree, 'misc/remote', [`MASTER_SITES=${server.url}/gone/ ${server.url}/wrong/ ${server.url}/`], { a: '' });
    renameSync(join(tree, 'distfiles/remote-1.0.tar.gz'), join(site, 'remote-1.0.tar.gz'));
    chmodSync(tree, 0o700);
    const result = expectOk(await whileServing(argumentsFor('misc/remote', tree)));
    await server.close();
    expect(documentOf(result.json[0], 'provenance.yaml').source.url).to.equal(`${server.url}/remote-1.0.tar.gz`);
    expect(result.stderr).to.include('/wrong/');
  });

  it('keeps make -V and the build from the key, the tree, the store and the network', async function () {
    requires(this, '/bin/bash');
    const [tree, outside] = [emptyPortsTree(), scratch()];
    const server = await serveHttp((_, response) => response.end());
    const key = join(tree, 'builder.priv');
    commitAll(tree);
    copyFileSync(store.key.priv, key);
    chmodSync(tree, 0o700);
    const attempts = [
      `touch ${outside}/written && echo wrote-outside`,
      'touch /usr/ports/written && echo wrote-tree',
      `grep -q PRIVATE ${key} /usr/ports/builder.priv && echo read-key`,
      'test -e /usr/ports/.git/config && echo saw-git',
      `ls ${store.path('log')} && echo saw-store`,
      `bash -c 'exec 3<>/dev/tcp/127.0.0.1/${new URL(server.url).port}' && echo connected`,
      'echo tried',
    ];
    const script = `(${attempts.join('; ')}) 2>/dev/null`;
    writePort(tree, 'misc/nosy', [`COMMENT!=${script}`, `do-install:\n\t${script} > \${STAGEDIR}/report`]);
    const result = await whileServing(['ports-import', 'misc/nosy', '--ports-dir', tree, '--key', key]);
    await server.close();
    const [nosy] = expectOk(result).json;
    expect(documentOf(nosy, 'manifest.yaml').description).to.equal('tried');
    expect(readFileSync(join(nosy.path, 'root/report'), 'utf8')).to.equal('tried\n');
    expect(readdirSync(outside)).to.deep.equal([]);
  });

  it('takes the name and version from PKGNAME where the framework sets no more', () => {
    const tree = emptyPortsTree();
    writePort(tree, 'misc/plain', []);
    appendFileSync(join(tree, 'misc/plain/Makefile'), 'PKGBASE=\nPKGVERSION=\nPKGNAME=plain-tool-2.0_1\n');
    const [planned] = store.json(...argumentsFor('misc/plain', tree, '--dry-run'));
    expect(planned).to.include({ name: 'plain-tool', version: '2.0_1' });
  });

  it('names what is wrong with a port', async () => {
    const tree = emptyPortsTree();
    writePort(tree, 'misc/broken', ['BROKEN=does not link']);
    writePort(tree, 'misc/garbled', ['.error not a Makefile']);
    writePort(tree, 'misc/escapes', []);
    appendFileSync(join(tree, 'misc/escapes/Makefile'), 'STAGEDIR=/build/../usr\n');
    await quick(store).fails(1, 'port_not_found', ...argumentsFor('misc/absent', tree));
    await quick(store).fails(1, 'port_ignored', ...argumentsFor('misc/broken', tree));
    await quick(store).fails(2, 'port_invalid', ...argumentsFor('misc/garbled', tree));
    await quick(store).fails(2, 'port_invalid', ...argumentsFor('misc/escapes', tree));
  });

  describe('without a tree', () => {
    let server, commit;
    const env = () => ({ GIT_SSL_CAINFO: testAuthority().caFile });
    const cloning = (tree, url, ...more) => argumentsFor('misc/cloned', tree, '--ports-url', url, ...more);

    before(async () => {
      const upstream = emptyPortsTree();
      writePort(upstream, 'misc/cloned', []);
      commit = commitAll(upstream);
      server = await serveHttps(gitServer(upstream));
    });
    after(() => server?.close());

    it('clones nothing without consent, in a dry run, over HTTP or from an untrusted server', async () => {
      const parent = scratch();
      const [tree, url] = [join(parent, 'ports'), `${server.url}/ports.git`];
      expectFailure(await whileServing(cloning(tree, url), env()), 2, 'confirmation_needed');
      expectFailure(await whileServing(cloning(tree, url, '--yes', '--dry-run'), env()), 1, 'ports_tree_missing');
      expectFailure(await whileServing(cloning(tree, url.replace('https', 'http'), '--yes')), 2, 'invalid_url');
      expectFailure(
        await whileServing(cloning(tree, url, '--yes'), { GIT_SSL_NO_VERIFY: '1' }),
        1,
        'ports_clone_failed',
      );
      expect(server.requests).to.deep.equal([]);
      expect(readdirSync(parent)).to.deep.equal([]);
    });

    it('clones into a folder that is there, as a mount point is, without replacing it', async () => {
      const tree = writeFiles(scratch(), { 'lost+found/x': '', 'distfiles/x': '' });
      const { ino } = statSync(tree);
      expectOk(await whileServing(cloning(tree, `${server.url}/ports.git`, '--yes', '--force'), env()));
      expect(statSync(tree).ino).to.equal(ino);
      expect(readdirSync(tree)).to.have.members(['.git', 'Mk', 'distfiles', 'lost+found', 'misc']);
    });

    it('clones one over HTTPS, and records its commit', async () => {
      const tree = join(scratch(), 'ports');
      const [port] = expectOk(
        await whileServing(cloning(tree, `${server.url}/ports.git`, '--yes', '--force'), env()),
      ).json;
      expect(documentOf(port, 'provenance.yaml').inputs.port).to.include({ commit, state: 'clean' });
      expect(existsSync(join(tree, 'Mk/bsd.port.mk'))).to.equal(true);
    });
  });
});

/** Git's smart HTTP protocol, which a shallow clone needs. */
function gitServer(repository) {
  return async (request, response) => {
    const isListing = request.method === 'GET';
    const input = Buffer.concat(await request.toArray());
    const args = ['upload-pack', '--stateless-rpc', ...(isListing ? ['--advertise-refs'] : []), repository];
    const output = execFileSync('git', args, { input, env: { PATH: process.env.PATH, GIT_PROTOCOL: 'version=2' } });
    const kind = isListing ? 'advertisement' : 'result';
    response.writeHead(200, { 'content-type': `application/x-git-upload-pack-${kind}` }).end(output);
  };
}
