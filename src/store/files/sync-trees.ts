import { readdirSync } from 'node:fs';

import { syncPath } from '../durable.js';

export async function syncTrees(directories: string[]): Promise<void> {
  for (const directory of directories) {
    for (const entry of readdirSync(directory, { withFileTypes: true })) {
      if (entry.isDirectory()) await syncTrees([`${directory}/${entry.name}`]);
      else if (entry.isFile()) syncPath(`${directory}/${entry.name}`);
    }
    syncPath(directory);
  }
}
