import { expect } from 'chai';
import fc from 'fast-check';

import { formatMetadata, parseMetadata } from '../../src/packages/metadata.js';
import { packageMetadata } from '../../src/packages/metadata-schema.js';
import { failureOf } from '../support/errors.js';

const MANIFEST = 'name: 007\nversion: 1.10\nrevision: 2\ndescription: Café\nconflicts: [gojq, "yq<4.0"]\n';
const DEPS =
  'dependencies:\n  - {name: a, version: "^6.9", constraint: caret}\n  - name: b\n    version: 1.10\n  - name: c\n';
const EXPECTED = {
  name: '007',
  version: '1.10',
  revision: 2,
  description: 'Café',
  tags: [],
  provides: [],
  conflicts: ['gojq', 'yq<4.0'],
  replaces: [],
  dependencies: [
    { name: 'a', version: '^6.9' },
    { name: 'b', version: '1.10' },
    { name: 'c', version: '*' },
  ],
};

const FORMS = {
  'UTF-8': (text) => text,
  'a byte-order mark': (text) => `\ufeff${text}`,
  CRLF: (text) => text.replaceAll('\n', '\r\n'),
  'CR alone': (text) => text.replaceAll('\n', '\r'),
  'UTF-16LE': (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  'UTF-16LE with no mark': (text) => Buffer.from(text, 'utf16le'),
  'UTF-16BE': (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
  'no last newline': (text) => text.trimEnd(),
  'spaces at line ends': (text) => text.replaceAll('\n', ' \t\n'),
  'comments and blank lines': (text) => `# about\n\n${text.replaceAll('\n', ' # note\n\n')}`,
  'document markers': (text) => `---\n${text}...\n`,
  'a closing ---': (text) => `---\n${text}---\n`,
};

const parse = (manifest, deps?) => parseMetadata({ manifest: Buffer.from(manifest), deps: deps && Buffer.from(deps) });
const laughs = Array.from({ length: 9 }, (_, n) => `a${n + 1}: &a${n + 1} [${Array(9).fill(`*a${n}`)}]\n`).join('');

describe('manifest.yaml and deps.yaml', () => {
  for (const [name, save] of Object.entries(FORMS))
    it(`read the same with ${name}`, () =>
      expect(packageMetadata.parse(parse(save(MANIFEST), save(DEPS)))).to.eql(EXPECTED));

  it('need only a name and a version', () => {
    for (const deps of [undefined, '# none\n', '---\n', 'dependencies:\n', 'dependencies: []', 'dependencies: null'])
      expect(parse('name: a\nversion: 1\ntags: ~\nprovides:\n', deps)).to.deep.include({
        revision: 1,
        tags: [],
        dependencies: [],
      });
  });

  for (const [why, [code, rest]] of Object.entries({
    'an unknown key': ['invalid_field', 'descripton: x'],
    'a revision that is no number': ['invalid_field', 'revision: 1.5'],
    'a bad conflict': ['invalid_field', 'conflicts: ["../x"]'],
    'a list without end': ['invalid_field', `provides: [${'a,'.repeat(10_001)}]`],
    'a repeated key': ['invalid_yaml', '"name": b'],
    'a key repeated through an alias': ['invalid_yaml', 'tags: {&k a: 1, *k : 2}'],
    'the key __proto__': ['invalid_yaml', '__proto__: {revision: 9}'],
    'a merge key': ['invalid_field', '<<: {revision: 9}'],
    'a tag for code': ['invalid_yaml', 'description: !!js/function "x"'],
    'a second document': ['invalid_yaml', '---\nname: b'],
    'an unknown alias': ['invalid_yaml', 'description: *x'],
    'too many aliases': ['invalid_yaml', `tags: [${Array.from({ length: 101 }, (_, n) => `&a${n} a, *a${n}`)}]`],
    'deep flow nesting': ['invalid_yaml', `tags: ${'['.repeat(100)}${']'.repeat(100)}`],
    'deep block nesting': ['invalid_yaml', `tags: {a: 1}\nlicense:\n${'- '.repeat(400_000)}`],
    'Latin-1': ['invalid_encoding', Buffer.from('description: Caf\xe9', 'latin1')],
  })) {
    it(`refuse ${why}, naming the line`, () => {
      const error = failureOf(() => parse(Buffer.concat([Buffer.from('name: a\nversion: 1\n'), Buffer.from(rest)])));
      expect(error).to.include({ code, exit: 2 });
      expect(error.message).to.match(/^manifest\.yaml, line [35]: /);
    });
  }

  for (const [why, rest] of Object.entries({
    'a billion laughs': `a0: &a0 lol\n${laughs}`,
    'a long text aliased often': `tags: [&a ${'x'.repeat(100_000)}${', *a'.repeat(50)}]`,
    'a list that holds itself': 'tags: &a [*a]',
  }))
    it(`refuse ${why}`, () =>
      expect(failureOf(() => parse(`name: a\nversion: 1\n${rest}`)).code).to.equal('invalid_yaml'));

  it('name what was pasted in from a web page', () => {
    expect(failureOf(() => parse('```yaml\nname: a\nversion: 1\n```')).message).to.include('Markdown');
    expect(failureOf(() => parse('name:\u00a0a\nversion: 1')).message).to.include('U+00A0');
  });

  it('refuse a name or version that is not safe as a folder', () => {
    for (const manifest of ['name: ../a\nversion: 1', 'name: a\nversion: 1/../2', 'name: a', ''])
      expect(failureOf(() => parse(manifest)).code).to.equal('invalid_field');
  });

  it('refuse a bad constraint, or a kind that disagrees with it', () => {
    for (const entry of ['{name: a, version: ">>1"}', '{name: a, version: "~1.2", constraint: caret}']) {
      const error = failureOf(() => parse(MANIFEST, `dependencies:\n  - ${entry}\n`));
      expect(error.code).to.equal('invalid_field');
      expect(error.message).to.match(/^deps\.yaml, line 2: /);
    }
  });

  it('take a dependency as text', () => {
    expect(parse(MANIFEST, 'dependencies: [a@^6.9, b 1.10, c]').dependencies).to.eql(EXPECTED.dependencies);
  });

  it('ask for quotes around a constraint that YAML would read as something else', () => {
    for (const constraint of ['>2', '>1 # newer', '>=1.6', '>10', '!=1.6', '*']) {
      const error = failureOf(() => parse(MANIFEST, `dependencies:\n  - name: a\n    version: ${constraint}\n`));
      expect(error.message, constraint).to.match(/^deps\.yaml, line 3: .* needs quotes/);
    }
  });

  it('are written so that any text comes back', () => {
    const property = fc.property(fc.array(fc.string({ unit: 'binary' })), (tags) => {
      expect(parseMetadata(formatMetadata({ ...EXPECTED, tags }))).to.eql({ ...EXPECTED, tags });
    });
    fc.assert(property, { seed: 3 });
  });
});
