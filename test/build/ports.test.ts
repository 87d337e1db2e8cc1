import { expect } from 'chai';

import { distfilesIn } from '../../src/build/ports/distinfo.js';
import { buildOrder } from '../../src/build/ports/order.js';
import { parseDependency, parseOrigin } from '../../src/build/ports/origin.js';
import { failureOf, rejectionOf } from '../support/errors.js';

const HASH = 'ab'.repeat(32);

describe("a port's dependency", () => {
  const cases = {
    'libfoo.so.2:devel/foo': ['devel/foo', undefined, '*'],
    'py311-foo>=1.2:devel/py-foo@py311': ['devel/py-foo', 'py311', '>=1.2'],
    'perl5>=5.36<5.37:/usr/ports/lang/perl5.36': ['lang/perl5.36', undefined, '>=5.36,<5.37'],
    'foo>0:devel/foo@lite~docs:install': ['devel/foo', 'lite', '>0'],
    'foo>=2.1_1,1:devel/foo': ['devel/foo', undefined, '>=2.1_1,1'],
    '/usr/local/share/a=b:misc/data': ['misc/data', undefined, '*'],
  };
  for (const [entry, [path, flavor, version]] of Object.entries(cases))
    it(`reads ${entry}`, () => expect(parseDependency(entry)).to.deep.equal({ origin: { path, flavor }, version }));

  it('cannot lead out of the tree, or ask for a work folder', () => {
    for (const entry of ['a', 'a:../b', 'a:devel/..', 'a:/etc/b', 'a:devel/b/c', 'a:devel/b@X=1', 'a:-C/b'])
      expect(failureOf(() => parseDependency(entry)).code, entry).to.equal('port_invalid');
    expect(failureOf(() => parseDependency('/nonexistent:devel/b:patch')).code).to.equal('port_unsupported');
  });
});

describe('distinfo', () => {
  const read = (text, name = 'sub/a (1).tgz') => distfilesIn(Buffer.from(text), [name]);

  it('gives the checksum and size of a file, however it was saved', () => {
    const text = `\ufeffTIMESTAMP = 1\r\nSHA256 (sub/a (1).tgz) = ${HASH.toUpperCase()}\r\nSIZE (sub/a (1).tgz) = 12\r\n`;
    expect(read(text)).to.deep.equal([{ name: 'sub/a (1).tgz', sha256: HASH, size: 12 }]);
  });

  it('refuses a missing, malformed or contradicted checksum, and a name that leaves the folder', () => {
    const line = (hash, name = 'a') => `SHA256 (${name}) = ${hash}\n`;
    expect(failureOf(() => read(line(HASH), 'b')).code).to.equal('distinfo_incomplete');
    expect(failureOf(() => read(line('IGNORE'), 'a')).code).to.equal('distinfo_invalid');
    expect(failureOf(() => read(line(HASH) + line('0'.repeat(64)), 'a')).code).to.equal('distinfo_invalid');
    for (const name of ['../a', '/a'])
      expect(failureOf(() => read(line(HASH, name), name)).code).to.equal('port_invalid');
  });
});

describe('the order of ports', () => {
  const order = (tree, stored = []) =>
    buildOrder(parseOrigin('x/top'), {
      read: async (origin) => {
        const name = origin.path.slice(2);
        const list = (kind) => (tree(name)?.[kind] ?? []).map(parseDependency);
        const needs = { build: list('build'), library: list('library'), run: list('run') };
        return { origin, manifest: { name, version: '2.0' }, needs };
      },
      isStored: ({ manifest }) => stored.includes(manifest.name),
    });
  const among = (ports) => (name) => ports[name];

  it('has each port once, and joins what is asked of one package', async () => {
    const top = { build: ['a:x/a'], library: ['libb.so:x/b'], run: ['b<3:x/b', 'c:x/c'] };
    const steps = await order(among({ top, a: { run: ['b:x/b'] } }));
    expect(steps.map(({ port }) => port.manifest.name)).to.deep.equal(['b', 'a', 'c', 'top']);
    expect(steps[3].runsWith).to.deep.equal([
      { name: 'b', version: '>=2.0,<3' },
      { name: 'c', version: '*' },
    ]);
  });

  it('follows only the runtime needs of a stored port', async () => {
    const steps = await order(among({ top: { build: ['a:x/a'], run: ['b:x/b'] } }), ['top']);
    expect(steps.map(({ port }) => port.manifest.name)).to.deep.equal(['b', 'top']);
  });

  it('refuses a cycle, an endless chain, and a range that the tree cannot meet', async () => {
    const cycle = await rejectionOf(order(among({ top: { run: ['a:x/a'] }, a: { build: ['top:x/top'] } })));
    expect(cycle).to.include({ code: 'port_cycle' });
    expect(cycle.message).to.include('x/top -> x/a -> x/top');
    expect((await rejectionOf(order((name) => ({ run: [`a:x/${name}s`] })))).code).to.equal('too_many_ports');
    expect((await rejectionOf(order(among({ top: { run: ['a>=3:x/a'] } })))).code).to.equal('port_unsatisfied');
  });
});
