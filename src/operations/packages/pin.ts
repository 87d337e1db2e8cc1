// Pinning a package keeps it from gc, and deleting one removes it without a gc.
import { packageLabel, type PackageRef } from '../../events/catalogue/packages.js';
import { keptGenerations } from '../../projections/environments.js';
import { findPackages } from '../../projections/find-packages.js';
import { packagePath } from '../../projections/paths.js';
import type { PackageRow } from '../../projections/rows.js';
import type { State } from '../../projections/state.js';
import { InUse } from '../../store/in-use.js';
import { defineErrors, errorCode, Exit, toAxiomError } from '../../system/errors.js';
import { abridge } from '../../validation/text.js';
import type { Change } from '../write-path/change.js';

const deleteError = defineErrors({ package_needed: Exit.failed });

/** Pins or unpins every stored package that the names mean, and returns them. */
export function setPinned(change: Change, wanted: readonly string[], isPinned: boolean): PackageRef[] {
  const rows = distinct(wanted.flatMap((name) => findPackages(change.state, name)));
  for (const row of rows.filter(({ pinned = false }) => pinned !== isPinned))
    change.emit({ type: isPinned ? 'package.pinned' : 'package.unpinned', data: refOf(row) });
  return rows.map(refOf);
}

/** Every stored package that the names mean. A name that means none is gone already, which is no error. */
export function findDeletable({ state, context }: Change, wanted: readonly string[]): PackageRow[] {
  const rows = wanted.flatMap((name) => {
    try {
      return findPackages(state, name);
    } catch (error) {
      if (errorCode(error) !== 'package_not_found') throw error;
      const { message, hint } = toAxiomError(error);
      context.reporter.warn(`${message}. ${hint}`);
      return [];
    }
  });
  return distinct(rows);
}

/** Removes all of the packages, or refuses if anything needs one. */
export function deletePackages(change: Change, rows: readonly PackageRow[]): PackageRef[] {
  const inUse = new InUse(change.context.layout);
  for (const row of rows) {
    assertUnneeded(change.state, row);
    const why = inUse.reasonToKeep(packagePath(row));
    if (why) throw deleteError('package_needed', `${packageLabel(row)} stays: ${why}`, 'Stop that process first.');
  }
  const snapshot = rows.length > 0 ? change.backend.safeguard?.(change) : undefined;
  for (const row of rows) change.emit({ type: 'package.collected', data: { ...refOf(row), size: row.size, snapshot } });
  return rows.map(refOf);
}

function assertUnneeded(state: State, row: PackageRow): void {
  const label = packageLabel(row);
  if (row.pinned) throw deleteError('package_needed', `${label} is pinned`, `Run \`axiom unpin ${row.name}\` first.`);
  const holds = (lock: readonly PackageRef[] = []): boolean => lock.some(({ id }) => id === row.id);
  const holders = [
    ...state.profiles.values().flatMap(({ name, lock }) => (holds(lock) ? `profile ${name}` : [])),
    ...keptGenerations(state).flatMap((kept) =>
      holds(kept.packages) ? `generation ${kept.generation} of ${kept.name}` : [],
    ),
  ];
  if (holders.length === 0) return;
  const hint = 'Take it out with `axiom remove` or `axiom upgrade`. `axiom gc --keep 1` removes the old generations.';
  throw deleteError('package_needed', `${label} is held by ${abridge(holders)}`, hint);
}

function distinct(rows: readonly PackageRow[]): PackageRow[] {
  return [...new Map(rows.map((row) => [row.id, row])).values()];
}

function refOf({ id, name, version, revision }: PackageRef): PackageRef {
  return { id, name, version, revision };
}
