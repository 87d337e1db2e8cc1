import { writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { readRecipe } from '../../src/build/recipe.js';
import { failureOf } from '../support/errors.js';
import { scratch } from '../support/scratch.js';

const HASH = 'ab'.repeat(32);
const HEAD = 'name: tool\nversion: 1.10\n';

function read(content, folder = scratch()) {
  writeFileSync(join(folder, 'recipe.yaml'), content);
  return readRecipe(join(folder, 'recipe.yaml'));
}

describe('a recipe', () => {
  it('is read as people write it', () => {
    const folder = scratch();
    const text = `${HEAD}source: {path: "my src.tgz", sha256: "sha256:${HASH.toUpperCase()}"}
build_dependencies: [gmake, "perl >= 5"]
dependencies:
  - {name: zlib, version: ^1.2}
environment:
commands: |
  make
  make install
`;
    const recipe = read(Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le'), folder);
    expect(recipe.manifest.version).to.equal('1.10');
    expect(recipe.plan.sources).to.deep.equal([
      { name: 'my src.tgz', sha256: HASH, locations: [`file://${folder}/my%20src.tgz`] },
    ]);
    expect(recipe.plan.commands).to.deep.equal(['make\nmake install\n']);
    expect(recipe.runsWith).to.deep.equal([{ name: 'zlib', version: '^1.2' }]);
    expect(recipe.buildsWith.map(({ name }) => name)).to.deep.equal(['gmake', 'perl', 'zlib']);
  });

  it('may give both kinds of dependency under one key', () => {
    const { buildsWith, runsWith } = read(`${HEAD}commands: [a]\ndependencies: {build: [gmake], runtime: [zlib]}`);
    expect([buildsWith, runsWith].map((list) => list.map(({ name }) => name))).to.deep.equal([
      ['gmake', 'zlib'],
      ['zlib'],
    ]);
  });

  const refused = {
    'no commands': ['commands: []', 'invalid_field'],
    'a command that YAML takes for a map': ['commands:\n  - echo a: b', 'invalid_field'],
    'a misspelt key': ['commands: [a]\nbuild_dependecies: [b]', 'invalid_field'],
    'a source without a hash': ['commands: [a]\nsource: {path: a}', 'invalid_field'],
    'both a path and a URL': [`commands: [a]\nsource: {path: a, url: b, sha256: ${HASH}}`, 'invalid_field'],
    'another scheme': [`commands: [a]\nsource: {url: "ftp://example.org/a", sha256: ${HASH}}`, 'invalid_url'],
    'a bad constraint': ['commands: [a]\ndependencies: ["b>>1"]', 'invalid_field'],
    'a NUL in a command': ['commands: ["a\\0"]', 'invalid_field'],
    'an option for a variable': ['commands: [a]\nenvironment: {"-S": a}', 'invalid_field'],
  };
  for (const [what, [text, code]] of Object.entries(refused))
    it(`is refused with ${what}`, () => expect(failureOf(() => read(HEAD + text)).code).to.equal(code));
});
