// A revocation leaves running environments as they are. Until they are changed, no verdict on the store may pass.
import { packageLabel } from '../events/catalogue/packages.js';
import { currentGenerations } from '../projections/environments.js';
import { environmentPath } from '../projections/paths.js';
import type { PackageRow } from '../projections/rows.js';
import type { State } from '../projections/state.js';
import { standingOf } from '../trust/standing.js';
import { abridge, plural } from '../validation/text.js';
import { byHand, type DiskFinding } from './drift/finding.js';

const REMEDY =
  'Upgrade the environment or roll it back, or import those packages again with a good signature. `axiom impact --key` shows more.';

export function findRevoked(state: State): { findings: DiskFinding[]; notes: string[] } {
  const revoked = new Map(
    state.packages.entries().filter(([, row]: [string, PackageRow]) => !standingOf(row, state.keys).usable),
  );
  const unused = new Set(revoked.keys());
  const findings = (revoked.size > 0 ? currentGenerations(state) : []).flatMap(({ name, packages, seq }) => {
    const held = packages.filter(({ id }) => revoked.has(id));
    for (const { id } of held) unused.delete(id);
    if (held.length === 0) return [];
    const message = `environment ${name} holds what rests on a revoked key: ${abridge(held.map(packageLabel))}`;
    return { code: 'environment_revoked', path: environmentPath(name), message, seq, remedy: byHand(REMEDY) };
  });
  const note = `${plural(unused.size, 'stored package rests', 'stored packages rest')} on a revoked key, in no current environment. \`axiom verify\` fails until gc has removed them.`;
  return { findings, notes: unused.size > 0 ? [note] : [] };
}
