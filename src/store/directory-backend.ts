import { chmodSync } from 'node:fs';
import { dirname } from 'node:path';

import { generationPath, GENERATIONS } from '../projections/paths.js';
import type { GenerationRef } from '../projections/rows.js';
import type { Backend } from './backend.js';
import { makeFolders, pruneFolders } from './durable.js';
import { removeTree } from './files/remove-tree.js';
import { syncTrees } from './files/sync-trees.js';
import { replacementPath } from './generations.js';
import type { Layout } from './layout.js';
import { replaceTree } from './replace-tree.js';

export class DirectoryBackend implements Backend {
  readonly stagesUnderLock = false;

  constructor(private readonly layout: Layout) {}

  beginWriting(): void {
    // A directory is always writable by its owner.
  }

  endWriting(): void {
    // And it stays so.
  }

  createGeneration(generation: GenerationRef, fill: (directory: string) => Promise<void>): Promise<void> {
    return this.createTree(generationPath(generation), fill);
  }

  createReplacement(generation: GenerationRef, fill: (directory: string) => Promise<void>): Promise<void> {
    this.discardReplacement(generation);
    return this.createTree(replacementPath(generation), fill);
  }

  replaceGeneration(generation: GenerationRef, seq: number): Promise<void> {
    return replaceTree(this.layout, seq, generationPath(generation), this.layout.path(replacementPath(generation)));
  }

  discardReplacement(generation: GenerationRef): void {
    this.removeTree(replacementPath(generation));
  }

  removeGeneration(generation: GenerationRef): number {
    return this.removeTree(generationPath(generation));
  }

  private async createTree(path: string, fill: (directory: string) => Promise<void>): Promise<void> {
    const directory = this.layout.path(path);
    makeFolders(directory);
    await fill(directory);
    chmodSync(directory, 0o555);
    await syncTrees([directory]);
  }

  private removeTree(path: string): number {
    const directory = this.layout.path(path);
    const freed = removeTree(directory);
    pruneFolders(dirname(directory), this.layout.path(GENERATIONS));
    return freed;
  }
}
