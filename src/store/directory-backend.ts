import { chmodSync } from 'node:fs';
import { dirname } from 'node:path';

import { generationPath, GENERATIONS } from '../projections/paths.js';
import type { GenerationRef } from '../projections/rows.js';
import type { Backend } from './backend.js';
import { makeFolders, pruneFolders } from './durable.js';
import { removeTree } from './files/remove-tree.js';
import { syncTrees } from './files/sync-trees.js';
import type { Layout } from './layout.js';

export class DirectoryBackend implements Backend {
  readonly stagesUnderLock = false;

  constructor(private readonly layout: Layout) {}

  beginWriting(): void {
    // A directory is always writable by its owner.
  }

  endWriting(): void {
    // And it stays so.
  }

  async createGeneration(generation: GenerationRef, fill: (directory: string) => Promise<void>): Promise<void> {
    const directory = this.layout.path(generationPath(generation));
    makeFolders(directory);
    await fill(directory);
    chmodSync(directory, 0o555);
    await syncTrees([directory]);
  }

  removeGeneration(generation: GenerationRef): number {
    const directory = this.layout.path(generationPath(generation));
    const freed = removeTree(directory);
    pruneFolders(dirname(directory), this.layout.path(GENERATIONS));
    return freed;
  }
}
