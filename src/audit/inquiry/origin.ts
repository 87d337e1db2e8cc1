// From a path in the store to the package that it came from, by the log alone.
import { posix } from 'node:path';

import { type Entry, parseListing } from '../../packages/listing.js';
import { mergeListings } from '../../packages/merge.js';
import { DOCUMENT_FILES } from '../../packages/statement.js';
import { currentGeneration, findGeneration, type Generation } from '../../projections/environments.js';
import { GENERATIONS, packagePath } from '../../projections/paths.js';
import type { PackageRow } from '../../projections/rows.js';
import type { Projecting } from '../../projections/state.js';
import { generatedFiles } from '../../rules/generated-files.js';
import { storedPackages } from '../../rules/usable-packages.js';
import { auditError } from '../errors.js';

const MAX_LINKS = 40;

export interface Origin {
  row: PackageRow;
  /** Absent for the package's folder and its documents. */
  entry?: Entry;
  /** Where the path is in an environment. */
  generation?: Generation;
}

/** `path` is below the store's root. A link at its end is itself the answer, and links on the way are followed. */
export function findOrigin(path: string, moment: Projecting): Origin {
  const origin = path.startsWith('env/') ? inEnvironment(path, moment) : inPackage(path, moment);
  if (origin) return origin;
  const hint = 'If it is on disk, `axiom audit` reports it. For a package that is gone, add --at.';
  throw auditError('path_not_found', `no package in the log accounts for ${path}`, hint);
}

function inEnvironment(path: string, { state, blob }: Projecting): Origin | undefined {
  const isNumbered = path.startsWith(`${GENERATIONS}/`);
  const [name = '', ...rest] = path.split('/').slice(isNumbered ? 2 : 1);
  const generation = isNumbered
    ? findGeneration(state, { name, generation: Number(rest.shift() ?? 0) })
    : currentGeneration(state, name);
  const inside = rest.join('/');
  const rows = storedPackages(state, generation.packages);
  const listings = rows.map((row) => ({
    label: row.name,
    metadata: row.metadata,
    entries: parseListing(blob(row.blobs.listing)),
  }));
  const merged = mergeListings(listings, generation.conflict_policy, generation.scripts === undefined).entries;
  const entry = lookUp(
    merged.map((item) => item.entry),
    inside,
  );
  const tree = merged.map((item) => ({ entry: item.entry, owner: { name: rows[item.owner]?.name ?? '' } }));
  const isGenerated = !entry && generatedFiles(generation, tree, blob).some((file) => file.path === inside);
  if (inside === '' || isGenerated || entry?.type === 'dir') {
    const message = `${path} belongs to no one package: event ${generation.seq} made it, for environment ${name}`;
    throw auditError(
      'path_not_from_package',
      message,
      `Name a package's file, or run \`axiom log show ${generation.seq}\`.`,
    );
  }
  const row = rows[merged.find((item) => item.entry === entry)?.owner ?? -1];
  return row && { row, entry, generation };
}

function inPackage(path: string, { state, blob }: Projecting): Origin | undefined {
  const row = state.packages.values().find((candidate) => `${path}/`.startsWith(`${packagePath(candidate)}/`));
  if (!row) return undefined;
  const inside = path.slice(packagePath(row).length + 1);
  const isDocument = DOCUMENT_FILES.some(([document, file]) => file === inside && row.blobs[document] !== undefined);
  if (inside === '' || inside === 'root' || isDocument) return { row };
  const entry =
    inside.startsWith('root/') && lookUp(parseListing(blob(row.blobs.listing)), inside.slice('root/'.length));
  return entry ? { row, entry } : undefined;
}

function lookUp(entries: readonly Entry[], path: string): Entry | undefined {
  const byPath = new Map(entries.map((entry) => [entry.path, entry]));
  const ahead = path.split('/');
  let folder = '.';
  for (let links = 0; ahead.length > 1 && links <= MAX_LINKS;) {
    const next = posix.join(folder, ahead.shift() ?? '');
    const entry = byPath.get(next);
    if (entry?.type !== 'link') folder = next;
    else {
      ahead.unshift(...entry.target.split('/'));
      links++;
    }
  }
  return byPath.get(posix.join(folder, ...ahead));
}
