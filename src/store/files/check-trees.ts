import { hash } from 'node:crypto';
import { lstatSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';

import type { Entry } from '../../packages/listing.js';
import type { Reporter } from '../../validation/reporter.js';

export interface Difference {
  code:
    'file_changed' | 'file_missing' | 'file_extra' | 'mode_changed' | 'link_changed' | 'type_changed' | 'unreadable';
  path: string;
  detail: string;
}

export function checkTrees(
  trees: readonly { directory: string; entries: readonly Entry[] }[],
  reporter: Reporter,
): Promise<Difference[][]> {
  const progress = reporter.progress('Checking', 'items', trees.length);
  const found = trees.map(({ directory, entries }) => checkTree(directory, entries));
  progress.finish();
  return Promise.resolve(found);
}

function checkTree(directory: string, entries: readonly Entry[]): Difference[] {
  const expected = new Map(entries.map((entry) => [entry.path, entry]));
  const found: Difference[] = [];
  const visit = (prefix: string): void => {
    for (const name of readdirSync(`${directory}/${prefix}`)) {
      const path = prefix + name;
      const [entry, file] = [expected.get(path), `${directory}/${path}`];
      const stats = lstatSync(file);
      const add = (code: Difference['code'], detail: string): void => void found.push({ code, path, detail });
      expected.delete(path);
      if (!entry) add('file_extra', 'it is not in the listing');
      else if (!{ dir: stats.isDirectory(), file: stats.isFile(), link: stats.isSymbolicLink() }[entry.type])
        add('type_changed', `it is not a ${entry.type}`);
      else if (entry.type === 'link') {
        if (readlinkSync(file) !== entry.target) add('link_changed', 'its target changed');
      } else {
        if ((stats.mode & 0o7777) !== (entry.type === 'dir' || entry.executable ? 0o555 : 0o444))
          add('mode_changed', 'its mode changed');
        if (entry.type === 'dir') visit(`${path}/`);
        else if (hash('sha256', readFileSync(file)) !== entry.sha256) add('file_changed', 'its contents changed');
      }
    }
  };
  visit('');
  return [
    ...found,
    ...[...expected.keys()].map((path): Difference => ({ code: 'file_missing', path, detail: 'it is missing' })),
  ];
}
