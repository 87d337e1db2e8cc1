import { expect } from 'chai';

import { indexesOf, parseRelease } from '../../../src/packages/debian/release.js';
import { failureOf } from '../../support/errors.js';

const FILES = ['all', 'amd64'].map((name) => ` ${'a'.repeat(64)} 1 main/binary-${name}/Packages.xz\n`).join('');
const release = (fields, date = 'Sat, 11 Jul 2026 10:16:37 UTC') =>
  parseRelease(Buffer.from(`${fields}\nDate: ${date}\nSHA256:\n${FILES}`), true);

describe('a Release file', () => {
  it('has binary-all read only where the other indexes may lack its packages', () => {
    const count = (fields) =>
      indexesOf(release(fields), 'stable', { components: ['main'], architecture: 'amd64' }).length;
    expect(count('Architectures: all amd64')).to.equal(2);
    expect(count('Architectures: all amd64\nNo-Support-for-Architecture-all: Packages')).to.equal(1);
    expect(count('Architectures: amd64 arm64')).to.equal(1);
  });

  it('gives its date in UTC, and the release that advisories name', () => {
    const { date, ecosystem } = release('Origin: Debian\nVersion: 12.15', 'Sat, 4 Jul 2026  9:16:37 +0200');
    expect([date, ecosystem]).to.eql(['2026-07-04T07:16:37.000Z', 'Debian:12']);
    expect(failureOf(() => release('Origin: Debian', 'Sat, 4 Foo 2026 09:16:37 UTC')).code).to.equal('index_invalid');
  });
});
