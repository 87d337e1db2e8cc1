// Memory has to stay flat, however large a file or a package is.
import { mkdirSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { axiom, describe, measure, newStore, remove, run, scratch, signingKey } from './measure.js';

function importOne(work: string, fill: (root: string) => void): void {
  const [directory, archive] = [join(scratch, 'large'), join(scratch, 'large.tar.zst')];
  mkdirSync(join(directory, 'root'), { recursive: true });
  writeFileSync(join(directory, 'manifest.yaml'), 'name: large\nversion: 1\n');
  fill(join(directory, 'root'));
  run(axiom(scratch, 'sign', directory, '--key', signingKey()));
  run(['tar', '--zstd', '-cf', archive, '-C', directory, '.']);
  for (const [form, path] of Object.entries({ folder: directory, archive })) {
    const store = newStore('large-store');
    console.log(`import of ${work}, as ${form}: ${describe([measure(axiom(store, 'import', path))])}`);
    remove(store);
  }
  remove(directory);
}

export function benchLargePackages(): void {
  importOne('one 5 GB file', (root) => {
    writeFileSync(join(root, 'data'), '');
    truncateSync(join(root, 'data'), 5e9);
  });
  importOne('100,000 files', (root) => {
    for (let index = 0; index < 100_000; index++) {
      const folder = join(root, `folder-${Math.floor(index / 200)}`);
      if (index % 200 === 0) mkdirSync(folder);
      writeFileSync(join(folder, `file-${index}.txt`), `${index}\n`);
    }
  });
}
