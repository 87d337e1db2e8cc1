import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

import { expect } from 'chai';

const SOURCE = fileURLToPath(new URL('../src', import.meta.url));

/** A folder may import its own files, and those of the layers below its own. */
const LAYERS = [
  ['main.ts', 'verify.ts'],
  ['commands'],
  ['cli'],
  ['operations'],
  ['fleet'],
  ['audit'],
  ['sources'],
  ['build'],
  ['sandbox'],
  ['zfs', 'witness'],
  ['store'],
  ['archive'],
  ['rules'],
  ['projections'],
  ['events'],
  ['trust', 'resolver'],
  ['packages'],
  ['crypto', 'net'],
  ['validation'],
  ['system', 'verify-types.ts'],
];

const files = readdirSync(SOURCE, { recursive: true }).filter((path) => path.endsWith('.ts'));
const importsOf = (file) =>
  [
    ...readFileSync(join(SOURCE, file), 'utf8').matchAll(
      /(?:^(?:import|export)\b[^;]*? from |\bimport\()'(\.[^']*)\.js'/gm,
    ),
  ]
    .map(([, path]) => `${join(dirname(file), path)}.ts`)
    .filter((target) => files.includes(target));

describe('imports', () => {
  it('run one way', () => {
    const folderOf = (file) => file.split('/')[0].replace('.d.ts', '.ts');
    const depthOf = (file) => LAYERS.findIndex((layer) => layer.includes(folderOf(file)));
    expect(files.filter((file) => depthOf(file) < 0)).to.deep.equal([]);
    const edges = files.flatMap((file) => importsOf(file).map((target) => [file, target]));
    expect(edges).to.have.length.above(files.length);
    expect(edges.filter(([from, to]) => folderOf(from) !== folderOf(to) && depthOf(to) <= depthOf(from))).to.deep.equal(
      [],
    );
  });

  it('form no cycle, not even of types', () => {
    const done = new Set();
    const visit = (file, trail) => {
      if (done.has(file)) return;
      expect(trail, [...trail, file].join(' > ')).to.not.include(file);
      for (const target of importsOf(file)) visit(target, [...trail, file]);
      done.add(file);
    };
    for (const file of files) visit(file, []);
  });
});
