import { join, relative } from 'node:path';

import { nodeCrypto } from '../../crypto/node.js';
import { packageLabel, type PackageRef } from '../../events/catalogue/packages.js';
import { identify } from '../../packages/statement.js';
import { packagePath } from '../../projections/paths.js';
import { statOf } from '../../store/durable.js';
import type { StagedPackage } from '../../store/files/stage-packages.js';
import { zfsError } from '../../zfs/errors.js';
import type { Change } from '../write-path/change.js';
import { stageImports } from './import.js';

const HINT = 'Run `axiom audit` on the store that the snapshot was taken of.';

/** Stages packages from a mounted snapshot of a store's dataset. Each has to hash to the id that was asked for. */
export async function stageFromSnapshot(
  { context, workspace }: Change,
  { mount, label }: { mount: string; label: string },
  refs: readonly PackageRef[],
): Promise<StagedPackage[]> {
  const sources = refs.map((ref) => {
    // A link on the way would lead out of the snapshot, to this host's own files.
    let path = mount;
    for (const part of relative('store', packagePath(ref)).split('/')) {
      path = join(path, part);
      if (!statOf(path)?.isDirectory()) throw zfsError('copy_differs', `${label} has no ${packageLabel(ref)}`, HINT);
    }
    return path;
  });
  const staged = await stageImports(context, workspace, sources);
  return refs.map((ref, index) => {
    const copy = staged[index];
    const source = `${packageLabel(ref)} in ${label}`;
    if (copy && identify(nodeCrypto, copy.documents).id === ref.id) return { ...copy, source };
    throw zfsError('copy_differs', `${source} is not what the log admitted`, HINT);
  });
}
