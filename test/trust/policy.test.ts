import { expect } from 'chai';
import fc from 'fast-check';

import { matchesAny } from '../../src/trust/name-pattern.js';
import { parsePolicy } from '../../src/trust/policy.js';
import { DEFAULT_POLICY, policy } from '../../src/trust/policy-schema.js';
import { failureOf } from '../support/errors.js';

const parse = (text, encoding = 'utf8') => parsePolicy(Buffer.from(text, encoding), 'policy.yaml');

const EXAMPLE = `provenance:
  require: true                    # Reject packages without provenance
  require_signature: true
  trusted_builders:
    - "one.example.org"
    - {host: two.example.org, keys: [00000000000012e4]}
  max_age_days: 365
`;

describe('policy.yaml', () => {
  it('reads as the JSON that the log records', () => {
    expect(policy.parse(parse(EXAMPLE))).to.eql({
      signatures: DEFAULT_POLICY.signatures,
      provenance: {
        require: true,
        require_signature: true,
        trusted_builders: [{ host: 'one.example.org' }, { host: 'two.example.org', keys: ['00000000000012E4'] }],
        max_age_days: 365,
      },
    });
  });

  it('means the same as Windows saves it', () => {
    expect(parse(`\ufeff${EXAMPLE.replaceAll('\n', '\r\n')}`, 'utf16le')).to.eql(parse(EXAMPLE));
  });

  it('gives a rule without a threshold the general one', () => {
    expect(parse('signatures: {threshold: 2, rules: [{packages: [a]}]}').signatures.rules[0].threshold).to.equal(2);
  });

  for (const text of [
    '',
    '# only a comment\n',
    '{}',
    'provenance:\n',
    'provenence: {require: true}',
    'provenance: {requires: true}',
    'provenance: {require: maybe}',
    'provenance: {require: true, require: false}',
    'provenance: {trusted_builders: []}',
    'provenance: {trusted_builders: [{host: a, key: [0000000000000001]}]}',
    'signatures: {threshold: 0}',
    'signatures: {rules: [{packages: [], threshold: 2}]}',
    'signatures: {rules: [{packages: ["lib[ab]"]}]}',
    'signatures: {rules: [{packages: [a], threshold: 2, keys: [000000000000000a, 000000000000000A]}]}',
    'signatures: {threshold: 2}\n---\nprovenance: {require: true}',
  ]) {
    it(`refuses ${JSON.stringify(text)}`, () => {
      const error = failureOf(() => parse(text));
      expect(error.code).to.be.oneOf(['invalid_field', 'invalid_yaml']);
      expect(error.message).to.include('policy.yaml');
    });
  }
});

describe('name patterns', () => {
  it('match as the equivalent regular expression does', () => {
    const word = (letters) => fc.string({ unit: fc.constantFrom(...letters), maxLength: 7 });
    const property = fc.property(word('ab.*?'), word('ab.'), (pattern, name) => {
      const source = pattern.replaceAll('.', '\\.').replaceAll('*', '.*').replaceAll('?', '.');
      return matchesAny([pattern], name) === new RegExp(`^${source}$`).test(name);
    });
    fc.assert(property, { seed: 1, numRuns: 3000 });
  });

  it('finish on a pattern that a regular expression would not', () => {
    expect(matchesAny([`${'*a'.repeat(60)}b`], 'a'.repeat(128))).to.equal(false);
  });
});
