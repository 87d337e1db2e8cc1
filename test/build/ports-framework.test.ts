// What the real framework asks of a build, shown on the small one in test/fixtures/ports.
import { readFileSync, readlinkSync, renameSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';
import { parse } from 'yaml';

import { parsePackingList } from '../../src/build/ports/packing-list.js';
import { QuickStore } from '../support/quick.js';
import { requires } from '../support/requires.js';
import { scratch } from '../support/scratch.js';
import { emptyPortsTree, writeFiles, writePort } from './fixtures.js';

describe('a packing list', () => {
  it('is read with its keywords', () => {
    const lines = [
      'bin/a b',
      '@(www,,640) etc/c',
      '@@sub@@@info /d',
      '@comment e',
      '@dir(a,b) /var/f',
      '@owner',
      '@cwd /g',
    ];
    expect(parsePackingList([...lines, '@sample(,,600) h i', '@postexec rm j'].join('\n'), '/usr/local')).to.eql({
      files: ['usr/local/bin/a b', 'usr/local/etc/c', 'd', 'g/h'],
      folders: ['var/f'],
      samples: [{ sample: 'g/h', live: 'g/i' }],
    });
  });
});

describe('a port', () => {
  let store, tree;
  const importing = (origin, ...more) => ['ports-import', origin, '--ports-dir', tree, ...more];
  const installing = (script) => `do-install:\n\tcd \${STAGEDIR}\${PREFIX} && ${script}`;
  before(async function () {
    requires(this, 'bwrap', 'bmake', 'cc');
    [store, tree] = [await QuickStore.create(), emptyPortsTree()];
  });

  it("is its packing list, built with the user's choices and signed by the store's own key", async () => {
    const chosen = 'echo ${PORT_OPTIONS} ${FROM_FLAG} ${FROM_CONF} > a.sample';
    const lines = ['OPTIONS_DEFINE=X Y', 'OPTIONS_DEFAULT=X', 'LICENSE=MINE', 'LICENSE_TEXT=Be nice'];
    writePort(tree, 'misc/a', [...lines, installing(`${chosen} && touch stray && ln -s /usr/local/bin/b bin/l`)]);
    writeFiles(tree, { 'misc/a/pkg-plist': '@sample a.sample\nbin/l\n' });
    expect((await store.fails(1, 'port_ignored', ...importing('misc/a'))).hint).to.include('--accept-license MINE');
    await store.fails(2, 'option_not_found', ...importing('misc/a', '--with', 'Z'));
    await store.fails(2, 'usage', ...importing('misc/a', '--make-var', 'DESTDIR=/x'));

    const conf = join(writeFiles(scratch(), { 'make.conf': 'FROM_CONF=conf\r\n' }), 'make.conf');
    const flags = ['--with', 'Y', '--without', 'X', '--make-var', 'FROM_FLAG=a flag', '--make-conf', conf];
    const [{ path, unsigned }] = await store.json(...importing('misc/a', ...flags, '--accept-license', 'MINE'));
    const [{ listing, upstream }] = await store.json('show', 'a', '--listing');
    expect(listing).to.not.match(/stray|PLIST/);
    expect(upstream).to.eql({ ecosystem: 'FreeBSD', name: 'a', version: '1.0' });
    expect(readFileSync(join(path, 'root/usr/local/a'), 'utf8')).to.equal('Y a flag conf\n');
    expect(readlinkSync(join(path, 'root/usr/local/bin/l'))).to.equal('b');
    expect(parse(readFileSync(join(path, 'provenance.yaml'), 'utf8')).inputs.port).to.deep.include({
      ...{ options: ['Y'], make_variables: ['FROM_FLAG=a flag'] },
      ...{ licenses_accepted: ['MINE'], make_conf: 'FROM_CONF=conf\n' },
    });
    expect(unsigned).to.equal(false);
    const keys = store.events().filter(({ type }) => type === 'key.added');
    expect(keys.map(({ data }) => data.name)).to.eql(['local-build']);
    await store.ok('verify-provenance', 'a', '--rebuild');
    await store.ok('audit');
  });

  it('fails where its packing list names a file that was not staged', async () => {
    writePort(tree, 'misc/short', []);
    writeFiles(tree, { 'misc/short/pkg-plist': 'bin/absent\n' });
    await store.fails(1, 'port_incomplete', ...importing('misc/short'));
  });

  it("finds a dependency's library with a cleared environment, and its distfile at the backup site", async () => {
    const compile = 'cc -shared -fPIC -o lib/own/libf.so ${WRKSRC}/f.c && cc -o bin/tool ${WRKSRC}/m.c -Llib/own -lf';
    const named = 'echo ${PREFIX}/lib/own > libdata/ldconfig/tool';
    const sources = { 'f.c': 'int f(void) { return 0; }', 'm.c': 'int f(void); int main(void) { return f(); }' };
    writePort(tree, 'devel/tool', [installing(`mkdir -p lib/own libdata/ldconfig && ${compile} && ${named}`)], sources);
    writePort(tree, 'misc/user', ['FETCH_DEPENDS=tool:devel/tool', 'do-build:\n\tenv -i /usr/local/bin/tool']);
    const backup = join(scratch(), 'backup');
    renameSync(join(tree, 'distfiles'), backup);
    const built = await store.json(...importing('misc/user', '--make-var', `MASTER_SITE_BACKUP=file://${backup}/`));
    expect(built.map(({ name }) => name)).to.eql(['tool', 'user']);
  });

  it('is named as unsupported, before anything is built, where it needs Go modules', async () => {
    writePort(tree, 'misc/go', ['GO_MODULE=example.org/go', 'BUILD_DEPENDS=x:misc/absent']);
    expect((await store.fails(1, 'port_unsupported', ...importing('misc/go'))).message).to.include('Go modules');
  });
});
