import type { AxiomError } from '../system/errors.js';
import { abridge } from '../validation/text.js';
import { parseConstraint, satisfies, splitRequirement } from './constraint.js';
import { packageError } from './errors.js';
import { assertPathLength } from './limits.js';
import { describeLinks, MAX_HOPS, outsideLinks, relativeTarget } from './links.js';
import { type Entry, foldersDownTo, isSameEntry, type LinkEntry } from './listing.js';
import type { PackageMetadata } from './metadata-schema.js';
import { childOf, nameOf, parentOf } from './paths.js';

const ACTIVATE = 'activate';
/** What a release archive has at its top for people to read. */
const READ_ME =
  /^(read_?me|(un)?licen[cs]es?|copying|copyright|notices?|change(log|s)|news|history|authors|credits|thanks|contribut(ing|ors)|install|third[-_]?party|version)([-_.](?!sh$)[^/]*)?$/i;
/** Indexes of a whole folder, which `make install` leaves in every package that adds to that folder. */
const GENERATED_INDEX =
  /(^|\/)(info\/dir(\.gz|\.old)?|perllocal\.pod|(charset|locale)\.alias|(mimeinfo|icon-theme|giomodule|loaders|immodules|mime)\.cache|gschemas\.compiled|fonts\.(dir|scale)|encodings\.dir|man\/([^/]+\/)?(whatis|mandoc\.db|index\.db)|share\/mime\/[a-zA-Z2-]+|\.crates(\.toml|2\.json))$/;

export function isGeneratedIndex(path: string): boolean {
  return GENERATED_INDEX.test(path);
}

/** `movedFrom` is the path in the package, where that lies behind another package's link. */
export type MergedEntry = Entry & { movedFrom?: string };

export interface Merged {
  /** A folder comes before everything in it. `owner`, `winner` and `loser` are positions among the packages. */
  entries: { entry: MergedEntry; owner: number }[];
  overridden: { path: string; winner: number; loser: number }[];
}

interface Labelled {
  label: string;
  entries: readonly MergedEntry[];
  /** Without it, a package neither overwrites another nor is overwritten. */
  metadata?: PackageMetadata;
}

/**
 * Lays packages over each other. Where two disagree on a path, one that overwrites the other keeps it. Failing that it is
 * a collision, which under `priority` the earlier package wins. A configured package's overrides take paths from all.
 *
 * A folder merges with the one that another package's link of the same name leads to. In a generation of format 1 the
 * two collided, and such a generation has to be worked out as it was built.
 */
export function mergeListings(given: readonly Labelled[], policy: 'error' | 'priority', isFormat1 = false): Merged {
  const overrides = new Set(given.flatMap(({ metadata }) => (metadata?.configures && metadata.overrides) || []));
  const packages = isFormat1 ? given : throughLinks(given, overrides);
  const merged = new Map<string, Merged['entries'][number]>();
  const collisions: Merged['overridden'] = [];
  const wins = (winner: number, loser: number, path: string): boolean =>
    overwrites(packages[winner]?.metadata, packages[loser]?.metadata, path);
  packages.forEach(({ label, entries, metadata }, owner) => {
    const dropped = new Set<string>();
    for (const entry of entries) {
      const { path } = entry;
      if (path === ACTIVATE) {
        const message = `${label} has a top-level ${ACTIVATE}, which is the environment's own script`;
        throw packageError('file_collision', message, 'Move it in the package, to bin/ for example.');
      }
      const earlier = merged.get(path);
      if (dropped.size > 0 && dropped.has(parentOf(path))) dropped.add(path);
      else if (overrides.has(path) && !metadata?.configures) dropped.add(path);
      else if (!earlier) merged.set(path, { entry, owner });
      else if (!isSameEntry(earlier.entry, entry)) {
        const isOverwritable = entry.type !== 'dir' && earlier.entry.type !== 'dir';
        if (isOverwritable && wins(earlier.owner, owner, path)) continue;
        if (isOverwritable && wins(owner, earlier.owner, path)) merged.set(path, { entry, owner });
        else if (!isOverwritable || !(READ_ME.test(path) || GENERATED_INDEX.test(path))) {
          collisions.push({ path, winner: earlier.owner, loser: owner });
          dropped.add(path);
        }
      }
    }
  });
  // A third package may have overwritten both sides of a collision since.
  const overridden = collisions.filter(({ path, winner, loser }) => {
    const last = merged.get(path)?.owner ?? winner;
    return last === winner || !wins(last, loser, path);
  });
  const labelOf = (owner = -1): string => packages[owner]?.label ?? '';
  if (policy === 'error' && overridden.length > 0) throw collision(overridden, labelOf);

  // One package's link can change where another's leads.
  const entries = [...merged.values()];
  const outside = outsideLinks(entries.map(({ entry }) => entry));
  if (outside.length > 0) {
    const owners = abridge([...new Set(outside.map(({ path }) => labelOf(merged.get(path)?.owner)))]);
    const message = `once the packages are merged, these links of ${owners} lead outside: ${describeLinks(outside)}`;
    throw packageError('unsafe_link', message, 'Take that package out of the profile.');
  }
  return { entries, overridden };
}

/** Moves each folder that is also a link to where that link leads. Each round follows one link of a chain. */
function throughLinks(given: readonly Labelled[], overrides: ReadonlySet<string>): readonly Labelled[] {
  let packages = given;
  for (let hop = 0; hop < MAX_HOPS; hop++) {
    const moves = linkedFolders(packages);
    // A script put a folder in place of the link there, or a link in place of the folder.
    for (const path of overrides) moves.delete(path);
    if (moves.size === 0) return packages;
    packages = packages.map((each) => ({ ...each, entries: moveFolders(each.entries, moves) }));
  }
  // The links form a loop, so there is no folder to merge with.
  return given;
}

/** The paths that are both a folder and a link, each with the link's destination. */
function linkedFolders(packages: readonly Labelled[]): Map<string, string> {
  const links = new Map<string, LinkEntry>();
  const moves = new Map<string, string>();
  for (const { entries } of packages)
    for (const entry of entries) if (entry.type === 'link' && !links.has(entry.path)) links.set(entry.path, entry);
  for (const { entries } of packages) {
    for (const { type, path } of entries) {
      const link = type === 'dir' ? links.get(path) : undefined;
      const destination = link && destinationOf(link);
      if (destination !== undefined && !`${destination}/`.startsWith(`${path}/`)) moves.set(path, destination);
    }
  }
  if (moves.size === 0) return moves;
  // A link that leads to a file, or to nothing, stands for no folder.
  const places = new Set(
    packages.flatMap(({ entries }) => entries.flatMap(({ type, path }) => (type === 'file' ? [] : path))),
  );
  return new Map([...moves].filter(([, destination]) => destination === '' || places.has(destination)));
}

/** Undefined where the text does not tell: a `..` after a name depends on whether that name is a link. */
function destinationOf(link: LinkEntry): string | undefined {
  const { base, rest } = splitTarget(link);
  return base === undefined || rest.includes('..') ? undefined : rest.reduce(childOf, base);
}

/** The folder that a link's leading `..` parts climb to, if that is in the tree, and the parts after them. */
function splitTarget({ path, target }: LinkEntry): { base?: string; rest: string[] } {
  const rest = target.split('/').filter((part) => part !== '' && part !== '.');
  let base = parentOf(path);
  for (; rest[0] === '..' && base !== ''; rest.shift()) base = parentOf(base);
  return { base: target.startsWith('/') || rest[0] === '..' ? undefined : base, rest };
}

function moveFolders(entries: readonly MergedEntry[], moves: ReadonlyMap<string, string>): MergedEntry[] {
  const movedFolders = new Map<string, string>();
  return entries.flatMap((entry): MergedEntry[] => {
    const parent = movedFolders.get(parentOf(entry.path));
    const linked = entry.type === 'dir' ? moves.get(entry.path) : undefined;
    const path = parent === undefined ? linked : childOf(parent, nameOf(entry.path));
    if (path === undefined) return [entry];
    assertPathLength(path);
    if (entry.type === 'file') return [{ ...entry, path, movedFrom: entry.movedFrom ?? entry.path }];
    if (entry.type === 'dir') {
      movedFolders.set(entry.path, path);
      return parent === undefined ? foldersDownTo(path) : [{ type: 'dir', path }];
    }
    // A link that climbs has to lead to the same place from its new folder.
    const { base, rest } = splitTarget(entry);
    if (base === undefined || !entry.target.includes('..')) return [{ ...entry, path }];
    const climb = relativeTarget({ ...entry, path, target: `/${movedFolders.get(base) ?? base}` });
    return [{ ...entry, path, target: [climb, ...rest].join('/') }];
  });
}

function overwrites(one: PackageMetadata | undefined, other: PackageMetadata | undefined, path: string): boolean {
  if (!one || !other) return false;
  if (other.version_scheme === 'debian' && one.version_scheme === 'debian' && one.diverts?.includes(path)) return true;
  return (one.overwrites ?? [])
    .map(splitRequirement)
    .some(
      ({ name, version }) =>
        name === other.name && satisfies(other.version, parseConstraint(version), other.version_scheme),
    );
}

function collision(overridden: Merged['overridden'], labelOf: (owner: number) => string): AxiomError {
  const clashes = overridden.map(({ path, winner, loser }) => `${path} (${labelOf(winner)} and ${labelOf(loser)})`);
  const hint = 'Take one of them out of the profile, or let the earlier one win with --conflict-policy priority.';
  return packageError('file_collision', `packages have different contents at ${abridge(clashes)}`, hint);
}
