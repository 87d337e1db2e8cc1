import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

import { expect } from 'chai';

import { readHostSources } from '../../../src/sources/apt/host-sources.js';
import { APT_TOOLS, AptRepository, PgpKey, stopGpg } from '../../support/apt-repository.js';
import { failureOf } from '../../support/errors.js';
import { QuickStore } from '../../support/quick.js';
import { requires } from '../../support/requires.js';
import { scratch } from '../../support/scratch.js';

function aptFolder(files) {
  const folder = scratch();
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content);
  }
  return folder;
}

const read = (files) =>
  readHostSources(aptFolder(files), 'amd64').map(({ url, suites, components, signedBy }) =>
    `${url} ${suites} ${components} ${signedBy}`.trim(),
  );

describe("apt's sources", () => {
  after(stopGpg);

  it('are read in the one-line form, and joined where they share a URL, components and keys', () => {
    const list = `# A comment.\r
deb https://a.example.org/debian/ stable main # Another.\r
deb\thttps://a.example.org/debian stable contrib
deb https://a.example.org/debian stable-updates contrib main
deb-src https://a.example.org/source stable main
deb [ arch=arm64 ] https://b.example.org stable main
deb [arch=i386,amd64 trusted=yes signed-by=/k.gpg] https://c.example.org/$(ARCH) /`;
    expect(read({ 'sources.list': list, 'sources.list.d/old.list.save': 'nonsense' })).to.eql([
      'https://a.example.org/debian stable,stable-updates main,contrib',
      'https://c.example.org/amd64 ./  /k.gpg',
    ]);
  });

  it('are read in deb822 form, through a list of mirrors too', () => {
    const mirrors = join(
      aptFolder({ mirrors: '# Nearest first.\nhttps://m.example.org/debian\tpriority:1\n' }),
      'mirrors',
    );
    const sources = `Types: deb deb-src
URIs: mirror+file://${mirrors}
Suites: stable
 stable-updates
Components: main
Signed-By: /k.gpg

Enabled: no
Types: deb
URIs: https://off.example.org
Suites: stable
`;
    expect(read({ 'sources.list.d/a.sources': sources })).to.eql([
      'https://m.example.org/debian stable,stable-updates main /k.gpg',
    ]);
  });

  it('are refused by file and line where they are malformed', () => {
    expect(failureOf(() => read({ 'sources.list': '\ndeb https://a.example.org\n' })).message).to.match(
      /sources.list: line 2/,
    );
  });

  it('are added with the keys that apt would use, once the user agrees', async function () {
    requires(this, ...APT_TOOLS);
    const [general, inline] = [new AptRepository('one').publish(), new AptRepository('two', new PgpKey()).publish()];
    const armoured = readFileSync(inline.key.keyring('--armor'), 'utf8')
      .trim()
      .replace(/^$/gm, '.')
      .replace(/^/gm, ' ');
    const files = {
      'sources.list': `deb ${general.url} one main\ndeb cdrom:[Debian 12]/ stable main\n`,
      'trusted.gpg.d/general.gpg': readFileSync(general.keyring),
      'trusted.gpg.d/other.asc': readFileSync(inline.key.keyring('--armor')),
      'sources.list.d/two.sources': `Types: deb\nURIs: ${inline.url}\nSuites: two\nComponents: main\nSigned-By:\n${armoured}\n`,
    };
    const store = await QuickStore.create();
    const fromHost = (contents) => ['repo', 'add', '--from-host', '--apt-dir', aptFolder(contents)];
    await store.fails(2, 'confirmation_needed', ...fromHost(files));
    const limited = `deb [signed-by=${inline.key.fingerprint}] ${general.url} one main\n`;
    await store.fails(3, 'upstream_key_unknown', ...fromHost({ ...files, 'sources.list': limited }), '--yes');
    expect(await store.json('repo', 'list')).to.eql([]);

    const { repositories } = await store.json(...fromHost(files), '--yes');
    expect(repositories.map(({ fingerprints, releases }) => [fingerprints.length, releases.length])).to.eql([
      [2, 1],
      [1, 1],
    ]);
    expect((await store.json(...fromHost(files), '--yes')).changed).to.equal(false);
  });
});
