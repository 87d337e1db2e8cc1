// What a generation holds, and the one way to write it to disk.
import { hash } from 'node:crypto';

import { packageLabel } from '../events/catalogue/packages.js';
import { type Entry, parseListing } from '../packages/listing.js';
import { type MergedEntry, mergeListings } from '../packages/merge.js';
import type { Generation } from '../projections/environments.js';
import { generationPath, GENERATIONS, packagePath } from '../projections/paths.js';
import type { GenerationRef, PackageRow } from '../projections/rows.js';
import type { Projecting } from '../projections/state.js';
import { generatedFiles, type OwnedEntry } from '../rules/generated-files.js';
import { storedPackages } from '../rules/usable-packages.js';
import type { Reporter } from '../system/reporter.js';
import { checkPackages } from './check-packages.js';
import { checkTrees, type FileFinding, type Tree } from './files/check-trees.js';
import { type ItemToLink, linkTree } from './files/link-tree.js';
import type { Layout } from './layout.js';
import { currentUid } from './ownership.js';

/** A store on disk, and what its log says of it. */
export interface StoreView extends Projecting {
  layout: Layout;
  reporter: Reporter;
}

export interface GenerationPlan {
  /** Everything that the packages put in the generation, each with its package and that package's `root/`. */
  items: { entry: MergedEntry; from: string; owner: PackageRow }[];
  /** What lost to a package of higher priority, in words. */
  overridden: string[];
}

/** Works out a generation's tree from the log alone, or refuses it. */
export function planGeneration(
  layout: Layout,
  generation: Pick<Generation, 'packages' | 'conflict_policy'> & Partial<Generation>,
  { state, blob }: Projecting,
): GenerationPlan {
  const packages = storedPackages(state, generation.packages);
  const labels = packages.map(packageLabel);
  const sources = packages.map((owner) => ({ owner, from: layout.path(packagePath(owner), 'root') }));
  const listings = packages.map((row) => ({
    label: packageLabel(row),
    metadata: row.metadata,
    entries: parseListing(blob(row.blobs.listing)),
  }));
  const isFormat1 = generation.seq !== undefined && generation.scripts === undefined;
  const merged = mergeListings(listings, generation.conflict_policy, isFormat1);
  return {
    items: merged.entries.map(({ entry, owner }) => {
      const source = sources[owner];
      if (!source) throw new Error(`${entry.path} belongs to no package`);
      return { entry, from: source.from, owner: source.owner };
    }),
    overridden: merged.overridden.map(
      ({ path, winner, loser }) => `${path} (${labels[winner] ?? 'the environment'} over ${labels[loser]})`,
    ),
  };
}

/** Writes a generation into an empty folder. */
export async function fillGeneration(
  { blob, reporter }: StoreView,
  directory: string,
  row: Generation,
  items: readonly (ItemToLink & OwnedEntry)[],
): Promise<void> {
  await linkTree(directory, items, generatedFiles(row, items, blob), reporter);
}

/** Everything that should be in the generation's folder, for `checkTrees`. */
export function generationEntries({ blob }: Projecting, row: Generation, { items }: GenerationPlan): Entry[] {
  const generated = generatedFiles(row, items, blob).map((file): Entry => {
    if (file.type === 'dir') return file;
    const { path, executable, bytes } = file;
    return { type: 'file', path, executable, size: bytes.length, sha256: hash('sha256', bytes) };
  });
  return [...items.map(({ entry }) => entry), ...generated];
}

/** How the generation's folder differs from its plan. */
export async function checkGeneration(
  store: StoreView,
  row: Generation,
  plan: GenerationPlan,
  options: Pick<Tree, 'twinOf' | 'trustedUntil'> = {},
): Promise<FileFinding[]> {
  const directory = store.layout.path(generationPath(row));
  const tree = { ...options, directory, entries: generationEntries(store, row, plan), owner: currentUid() };
  return (await checkTrees([tree], store.reporter))[0] ?? [];
}

/** Finds the files of stored packages that have lost their contents. It hashes each package at most once. */
export class DamagedFiles {
  private readonly byPackage = new Map<string, (path: string) => boolean>();

  constructor(private readonly store: StoreView) {}

  async check(packages: readonly PackageRow[]): Promise<void> {
    const { layout, blob, reporter } = this.store;
    const due = packages.filter(({ id }) => !this.byPackage.has(id));
    const findings = await checkPackages(layout, due, blob, reporter);
    for (const [index, { id }] of due.entries()) {
      const isLost = lostAmong(findings[index] ?? []);
      this.byPackage.set(id, (path) => isLost(`root/${path}`));
    }
  }

  /** Gives false for a package that was not checked. */
  has({ entry, owner }: GenerationPlan['items'][number]): boolean {
    return entry.type === 'file' && this.byPackage.get(owner.id)?.(entry.movedFrom ?? entry.path) === true;
  }
}

/** Whether a file's contents cannot be had from a tree with these findings. A wrong mode or owner loses nothing. */
export function lostAmong(findings: readonly FileFinding[]): (path: string) => boolean {
  const losses = findings.filter(({ code }) => code !== 'mode_changed' && code !== 'owner_changed');
  const paths = new Set(losses.map(({ path }) => path));
  const unreadable = losses.filter(({ code }) => code === 'unreadable').map(({ path }) => path);
  return (path) => paths.has(path) || unreadable.some((folder) => folder === '.' || path.startsWith(`${folder}/`));
}

/**
 * The items of a replacement for a damaged generation. A file that its package has lost comes from the old copy at
 * `old`. The result's `missing` lists the packages of files that neither has.
 */
export function salvage(
  { items }: GenerationPlan,
  damaged: DamagedFiles,
  old: { directory: string; isLost: (path: string) => boolean },
): { items: GenerationPlan['items']; missing: PackageRow[] } {
  const missing = items.filter((item) => damaged.has(item) && old.isLost(item.entry.path)).map(({ owner }) => owner);
  return {
    items: items.map((item) =>
      damaged.has(item) ? { ...item, entry: { ...item.entry, movedFrom: undefined }, from: old.directory } : item,
    ),
    missing: [...new Set(missing)],
  };
}

/** Where a generation's replacement is built.  */
export function replacementPath({ name, generation }: GenerationRef): string {
  return `${GENERATIONS}/${name}/.${generation}.new`;
}
