import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

import { scratch } from './scratch.js';
import { TestStore } from './store.js';

/** A store that the first release made, at another path than the one that it had then. */
export function format1Store() {
  const folder = scratch();
  const archive = fileURLToPath(new URL('../fixtures/format-1.tar.gz', import.meta.url));
  execFileSync('tar', ['-xpzf', archive, '--no-same-owner', '-C', folder]);
  return new TestStore(join(folder, 'store'));
}
