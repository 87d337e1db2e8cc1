import { packageLabel, type PackageRef } from '../events/catalogue/packages.js';
import { buildIdOf } from '../packages/statement.js';
import type { PackageRow } from '../projections/rows.js';
import type { State } from '../projections/state.js';
import { isUsable } from '../trust/standing.js';
import { ruleError } from './errors.js';

/** The rows of these packages, or an error that names every one that gc has removed. */
export function storedPackages(state: State, refs: readonly PackageRef[]): PackageRow[] {
  const rows = refs.map(({ id }) => state.packages.get(id)).filter((row) => row !== undefined);
  if (rows.length === refs.length) return rows;
  const gone = refs
    .filter(({ id }) => !state.packages.get(id))
    .map((ref) => `${packageLabel(ref)} [${buildIdOf(ref.id)}]`);
  const message = `this needs what gc has collected: ${gone.join(', ')}`;
  throw ruleError(
    'package_collected',
    message,
    'Import the same again, then repeat this command. Nothing was changed.',
  );
}

/** The rule for whatever a lock or an environment comes to hold: it is in the store, and rests on no revoked key. */
export function usablePackages(state: State, refs: readonly PackageRef[]): PackageRow[] {
  const rows = storedPackages(state, refs);
  const revoked = rows.filter((row) => !isUsable(row, state.keys));
  if (revoked.length === 0) return rows;
  const message = `this needs what rests on a revoked key: ${revoked.map(packageLabel).join(', ')}`;
  throw ruleError('package_revoked', message, 'Import it again with a good signature, or resolve to another version.');
}
