import { packageLabel, type PackageRef } from '../events/catalogue/packages.js';
import { parseConstraint, satisfies } from '../packages/constraint.js';
import { buildIdOf } from '../packages/statement.js';
import { compareVersioned, type Versioned, type VersionScheme } from '../packages/version.js';
import { didYouMean } from '../validation/suggest.js';
import { abridge, compareText } from '../validation/text.js';
import { stateError } from './errors.js';
import { packagesAnswering } from './packages.js';
import type { PackageRow } from './rows.js';
import type { State } from './state.js';

/** A row has its version scheme in its metadata, and a resolver's candidate has it beside its version. */
type Comparable = PackageRef & Versioned & { readonly metadata?: { readonly version_scheme?: VersionScheme } };

function versionOf({ version, version_scheme, metadata }: Comparable): Versioned {
  return { version, version_scheme: version_scheme ?? metadata?.version_scheme };
}

/** By name, then oldest first. */
export function comparePackages(a: Comparable, b: Comparable): number {
  return (
    compareText(a.name, b.name) ||
    compareVersioned(versionOf(a), versionOf(b)) ||
    a.revision - b.revision ||
    compareText(a.id, b.id)
  );
}

export function allPackages(state: State): PackageRow[] {
  return state.packages.values().sort(comparePackages);
}

interface PackageIndex<Row> {
  named(name: string): Row[];
  withIdPrefix(id: string): Row[];
}

/** `found` is what `name`, `name@version` or an id (or its first 8 digits or more) means; `named` has any version. */
export function matchPackages<Row extends Comparable>(
  wanted: string,
  index: PackageIndex<Row>,
): { name: string; named: Row[]; found: Row[] } {
  const [name = '', version] = wanted.split(/@(.*)/s);
  const named = index.named(name).toSorted(comparePackages);
  const id = /^(?:sha256:)?([0-9a-f]{8,64})$/.exec(wanted)?.[1];
  // A whole id wins, so that no package can stand in for another by taking its id as a name.
  if (id !== undefined && (id.length === 64 || named.length === 0))
    return { name, named: [], found: index.withIdPrefix(id).toSorted(comparePackages) };
  const constraint = parseConstraint(version ?? '*');
  return {
    name,
    named,
    found: named.filter((row) => satisfies(row.version, constraint, versionOf(row).version_scheme)),
  };
}

/** Every stored package that is meant. At least one. */
export function findPackages(state: State, wanted: string): PackageRow[] {
  const { name, named, found } = matchPackages(wanted, {
    named: (typed) => packagesAnswering(state, typed).filter((row) => row.name === typed),
    withIdPrefix: (id) => state.packages.values(id),
  });
  if (found.length > 0) return found;

  const known = state.package_names.entries().map(([key]) => key);
  const hint =
    named.length > 0
      ? `It has ${abridge(named.map(packageLabel))}.`
      : `${didYouMean(name, known)}\`axiom list\` shows what it has.`;
  throw stateError('package_not_found', `the store has no package ${wanted}`, hint);
}

/** The one package that is meant: the newest, where there are several versions. */
export function findPackage(state: State, wanted: string): PackageRow {
  return findPackages(state, wanted).reduce((older, newer) => {
    if (older.name === newer.name) return newer;
    const message = `${wanted} could be ${buildIdOf(older.id)} or ${buildIdOf(newer.id)}`;
    throw stateError('package_ambiguous', message, 'Give more of the id.');
  });
}
