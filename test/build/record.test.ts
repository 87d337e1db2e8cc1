import { expect } from 'chai';

import { planFrom } from '../../src/build/record.js';
import { failureOf } from '../support/errors.js';

const [ID, HASH, OTHER] = ['1', '2', '3'].map((digit) => digit.repeat(64));
const source = { url: 'https://example.org/bash-5.2.tar.gz', sha256: HASH };
const build = { environment: { CC: 'gcc' }, commands: ['make install DESTDIR=$OUTPUT'] };
const inputsWith = (sha256, dependencies = []) => ({
  sources: [{ name: 'a.tgz', url: source.url, sha256, size: '1' }],
  dependencies: dependencies.map((id) => ({ id, name: 'a', version: '1', revision: '1' })),
});
const codeOf = (record) => failureOf(() => planFrom(record, ID)).code;

describe('the plan of a rebuild', () => {
  it("can come from another builder's record", () => {
    expect(planFrom({ source, build }, ID)).to.deep.include({
      ...build,
      sources: [{ name: 'bash-5.2.tar.gz', sha256: HASH, locations: [source.url] }],
      dependencies: [],
    });
  });

  it('needs commands, and a checksum for the source', () => {
    expect(codeOf({ source, build: { ...build, commands: [] } })).to.equal('rebuild_impossible');
    expect(codeOf({ source: { url: source.url }, build })).to.equal('rebuild_impossible');
  });

  it('cannot write a source outside its folder', () => {
    const sources = [{ ...inputsWith(HASH).sources[0], name: '../a' }];
    expect(codeOf({ source, build, inputs: { sources } })).to.equal('rebuild_impossible');
  });

  it('refuses a record that would reproduce whatever it built', () => {
    expect(planFrom({ source, build, inputs: inputsWith(HASH, [OTHER]) }, ID).dependencies).to.have.length(1);
    expect(codeOf({ source, build, inputs: inputsWith(OTHER) })).to.equal('rebuild_misleading');
    expect(codeOf({ source, build, inputs: inputsWith(HASH, [ID]) })).to.equal('rebuild_misleading');
  });
});
