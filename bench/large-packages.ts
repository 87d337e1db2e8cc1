// Memory has to stay flat, however large a file or a package is.
import { mkdirSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import {
  axiom,
  describe,
  measure,
  newStore,
  remove,
  row,
  run,
  type Sample,
  scratch,
  type Settings,
  signingKey,
  takeTurns,
} from './measure.js';

function importOne(work: string, rounds: number, fill: (root: string) => void): void {
  const [directory, archive] = [join(scratch, 'large'), join(scratch, 'large.tar.zst')];
  mkdirSync(join(directory, 'root'), { recursive: true });
  writeFileSync(join(directory, 'manifest.yaml'), 'name: large\nversion: 1\n');
  fill(join(directory, 'root'));
  run(axiom(scratch, 'sign', directory, '--key', signingKey()));
  run(['tar', '--zstd', '-cf', archive, '-C', directory, '.']);
  const importOf = (path: string): Sample => {
    const store = newStore('large-store');
    const sample = measure(axiom(store, 'import', path));
    remove(store);
    return sample;
  };
  const forms = takeTurns(rounds, { 'a folder': () => importOf(directory), 'a `.tar.zst`': () => importOf(archive) });
  for (const [form, samples] of Object.entries(forms)) row(`\`import\` of ${work}, as ${form}`, describe(samples));
  remove(directory);
}

export function benchLargePackages({ rounds, scale }: Settings): void {
  const [bytes, files] = [Math.ceil(5e9 * scale), Math.ceil(100_000 * scale)];
  importOne(`one ${bytes / 1e9} GB file`, rounds, (root) => {
    writeFileSync(join(root, 'data'), '');
    truncateSync(join(root, 'data'), bytes);
  });
  importOne(`${files.toLocaleString('en-US')} files`, rounds, (root) => {
    for (let index = 0; index < files; index++) {
      const folder = join(root, `folder-${Math.floor(index / 200)}`);
      if (index % 200 === 0) mkdirSync(folder);
      writeFileSync(join(folder, `file-${index}.txt`), `${index}\n`);
    }
  });
}
