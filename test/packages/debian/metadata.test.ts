import { expect } from 'chai';

import { formatDependency } from '../../../src/packages/constraint.js';
import { parseStanza, parseStanzas } from '../../../src/packages/debian/control.js';
import { metadataOf } from '../../../src/packages/debian/metadata.js';
import { formatMetadata, parseMetadata } from '../../../src/packages/metadata.js';
import { utf8 } from '../../../src/system/bytes.js';
import { failureOf } from '../../support/errors.js';

const HEAD = 'Package: libx++\nVersion: 1:2.0-1+b1\nArchitecture: amd64\n';
const read = (more) => metadataOf(parseStanza(HEAD + more));

describe('a control stanza', () => {
  it('may have folded lines, comments, any case and any line ending', () => {
    const stanzas = [...parseStanzas('\n# note\nA:1\r\nb-C: x\n  y\n\t.\n \n\nA: 2')];
    expect(stanzas.map(Object.fromEntries)).to.eql([{ a: '1', 'b-c': 'x\ny\n.' }, { a: '2' }]);
  });

  it('becomes metadata that a manifest holds whole', () => {
    const metadata = read(
      'Source: x (2.0-1)\nEssential: yes\nPre-Depends: a (>> 1)\nDepends: b:any (<< 2~) | c,\n d (< 3), e:i386, f:amd64\n' +
        'Provides: v (= 2), w\nBreaks: old (<= 1)\nConflicts: w\nReplaces: old (<< 2)\nDescription: short\n long\n',
    );
    expect(metadata).to.deep.include({
      description: 'short',
      provides: ['v=2', 'w'],
      conflicts: ['w', 'old<=1'],
      replaces: [],
      overwrites: ['old<2'],
      essential: true,
      version_scheme: 'debian',
      platform: 'linux/amd64',
      purl: 'pkg:deb/debian/libx%2B%2B@1:2.0-1%2Bb1?arch=amd64',
      upstream: { ecosystem: 'Debian', name: 'x', version: '2.0-1' },
    });
    expect(metadata.dependencies.map(formatDependency)).to.eql(['a>1', 'b<2~ | c', 'd<=3', 'e_i386', 'f']);
    expect(parseMetadata(formatMetadata(metadata))).to.eql(metadata);
  });

  it("makes the choices of Debian's installer", () => {
    const { dependencies } = read('Depends: usrmerge | usr-is-merged, awk\n');
    expect(dependencies.map(formatDependency)).to.eql(['usr-is-merged', 'mawk | awk']);
  });

  it('is refused with the line or field that is wrong', () => {
    const cases = {
      'version: 3\n': 'line 4 repeats a field',
      'no colon\n': 'line 4 is not a field',
      '\nPackage: y\n': 'several stanzas',
      'Depends: a (>= )\n': 'malformed relation',
      'Depends: ../a\n': 'malformed relation',
    };
    for (const [text, why] of Object.entries(cases)) expect(failureOf(() => read(text)).message).to.include(why);
    expect(failureOf(() => metadataOf(parseStanza('Package: ../x'))).message).to.include('package field is not valid');
  });

  it('adds no field to the metadata of a manifest that has none of them', () => {
    expect(parseMetadata({ manifest: utf8('name: a\nversion: 1\n') })).to.have.all.keys(
      'name version revision description tags provides conflicts replaces dependencies'.split(' '),
    );
  });
});
