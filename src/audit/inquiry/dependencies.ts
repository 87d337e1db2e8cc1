import { alternativesOf, parseRequirement } from '../../packages/constraint.js';
import type { PackageRow } from '../../projections/rows.js';

/** For each package of a lock, the others in it that meet its dependencies. */
export function dependencyGraph(packages: readonly PackageRow[]): Map<PackageRow, PackageRow[]> {
  const answering = new Map<string, PackageRow[]>();
  for (const row of packages) {
    const { provides, replaces } = row.metadata;
    for (const name of [row.name, ...[...provides, ...replaces].map((text) => parseRequirement(text).name)])
      answering.set(name, [...(answering.get(name) ?? []), row]);
  }
  const needsOf = (row: PackageRow): PackageRow[] =>
    [...new Set(neededNames(row).flatMap((name) => answering.get(name) ?? []))].filter((needed) => needed !== row);
  return new Map(packages.map((row) => [row, needsOf(row)]));
}

function neededNames({ metadata: { dependencies, libraries = [] } }: PackageRow): string[] {
  return [...dependencies.flatMap(alternativesOf).map(({ name }) => name), ...libraries];
}

/** The shortest chain from a package that was asked for to the one with this id, or none. */
export function dependencyPath(packages: readonly PackageRow[], requested: Set<string>, id: string): PackageRow[] {
  const graph = dependencyGraph(packages);
  const essential = packages.filter(({ metadata }) => metadata.essential);
  const paths = new Map(packages.filter((row) => requested.has(row.id)).map((row) => [row, [row]]));
  // A Map's iteration reaches what is added during it, which makes this breadth first.
  for (const [row, path] of paths) {
    if (row.id === id) return path;
    const implied = row.metadata.version_scheme === 'debian' ? essential : [];
    for (const needed of [...(graph.get(row) ?? []), ...implied])
      if (!paths.has(needed)) paths.set(needed, [...path, needed]);
  }
  return [];
}
