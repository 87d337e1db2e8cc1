import { expect } from 'chai';
import fc from 'fast-check';

import { canonicalJson, isCanonical } from '../../src/events/canonical-json.js';

const verdictOn = (text) => isCanonical(text, JSON.parse(text));

describe('whether a text is canonical JSON', () => {
  it('is no for another spelling that is exactly as long', () => {
    const texts = [
      '{"a":1e2}',
      '{"a":-1e2}',
      '{"a": 1e3}',
      '{"a":1e-2}',
      '{"a":9007199254740993}',
      '{"b":1,"a":2}',
      '{"b":1,"1":2}',
      '{"9":1,"10":2}',
      '[{"a":{"c":1,"b":2}}]',
      '"\ud800"',
    ];
    expect(texts.filter(verdictOn)).to.deep.equal([]);
  });

  it('is no for a longer one', () => {
    const texts = ['{"a":1,"a":1}', '{"a":1} ', '{ }', '[ ]', '-0', '1.0', '"\\u0061"', '"\\/"', '"\\ud800"', '1e999'];
    expect(texts.filter(verdictOn)).to.deep.equal([]);
  });

  it('agrees with writing the value again', () => {
    const scalar = fc.constantFrom(
      ...'0 -0 1 10 100 1e2 1e3 1E2 101 0.5 5e-1 true null "" "é" "😀" "\\n" "\\u000a"'.split(' '),
    );
    const space = fc.constantFrom('', '', '', '', '', ' ');
    const key = fc.constantFrom('""', '"1"', '"10"', '"9"', '"A"', '"a"', '"b"', '"__proto__"', '"\uffff"', '"😀"');
    const { value } = fc.letrec((tie) => ({
      value: fc.tuple(space, fc.oneof({ maxDepth: 2 }, scalar, tie('list'), tie('map'))).map((parts) => parts.join('')),
      list: fc.array(tie('value'), { maxLength: 2 }).map((items) => `[${items.join()}]`),
      map: fc
        .array(fc.tuple(key, tie('value')), { maxLength: 3 })
        .map((members) => `{${members.map((member) => member.join(':')).join()}}`),
    }));
    const verdicts = new Set();
    const property = fc.property(value, (text) => {
      const canonical = canonicalJson(JSON.parse(text));
      verdicts.add(verdictOn(text));
      return verdictOn(text) === (canonical === text) && verdictOn(canonical);
    });
    fc.assert(property, { seed: 21, numRuns: 10_000 });
    expect([...verdicts]).to.have.members([true, false]);
  });
});
