import { expect } from 'chai';

import { parseProfileFile } from '../../src/rules/profile-file.js';
import { failureOf } from '../support/errors.js';

const read = (text) => parseProfileFile(Buffer.from(text), 'profile.yaml').packages;

describe('profile files', () => {
  it('reads both spellings of a request, and keeps versions as typed', () => {
    const text = 'name: t\npackages:\n  - {name: a, version: 1.10, constraint: exact}\n  - name: b\n  - c>=1,<2\n';
    expect(read(text)).to.eql([
      { name: 'a', version: '1.10' },
      { name: 'b', version: '*' },
      { name: 'c', version: '>=1,<2' },
    ]);
    expect(read('name: empty\npackages:\n')).to.eql([]);
  });

  const faults = {
    'a bad name': '{name: ../x}',
    'a bad constraint': '{name: x, version: ">>1"}',
    'a bad constraint in text': 'x@>>1',
    'a kind that disagrees': '{name: x, version: ^1, constraint: exact}',
    'a misspelt key': '{name: x, verison: 1}',
    'a name twice': 'first<2',
  };
  for (const [fault, item] of Object.entries(faults)) {
    it(`names the line of ${fault}`, () => {
      const error = failureOf(() => read(`packages:\n  - first\n  - ${item}\n`));
      expect(error).to.include({ code: 'invalid_field', exit: 2 });
      expect(error.message).to.include('profile.yaml, line 3');
    });
  }

  it('does not take another kind of file for an empty profile', () => {
    for (const text of ['', 'name: jq\nversion: 1\n']) expect(failureOf(() => read(text)).exit).to.equal(2);
  });
});
