import { expect } from 'chai';

import { mainLicense } from '../../../src/packages/debian/copyright.js';

describe("a Debian package's licence", () => {
  const header = 'Format: https://www.debian.org/doc/packaging-manuals/copyright-format/1.0/\n';

  it('is that of all files, and not that of some', () => {
    const text = `${header}\nFiles: *\nCopyright: A\nLicense: GPL-2+ or Artistic\n Text.\n\nFiles: debian/*\nLicense: MIT\n`;
    expect(mainLicense(text)).to.equal('GPL-2+ or Artistic');
    expect(mainLicense(`${header}License: MIT\n\nFiles: src/*\nLicense: ISC\n`)).to.equal('MIT');
  });

  it('is not guessed from prose', () => {
    expect(mainLicense('Packaged long ago.\n\nFiles: *\nLicense: MIT\n')).to.equal(undefined);
    expect(mainLicense(`${header}\nFiles: *\nLicense: see the text below\n`)).to.equal(undefined);
  });
});
