// ZFS says that a dataset is mounted. These checks ask whether that mount is the one that programs will see.
import { readFileSync } from 'node:fs';

import { abridge } from '../validation/text.js';
import type { Datasets } from './datasets.js';
import { zfsError } from './errors.js';
import { run } from './program.js';

/** Other datasets that mount at or below the root. After a reboot, one of them could cover the store. */
export function claimantsOf({ names, layout }: Datasets): string[] {
  const lines = run('zfs', ['list', '-H', '-t', 'filesystem', '-o', 'name,canmount,mountpoint']).split('\n');
  return lines.flatMap((line) => {
    const [name = '', canmount, mountpoint = ''] = line.split('\t');
    const claims = canmount !== 'off' && `${mountpoint}/`.startsWith(`${layout.root}/`);
    return claims && !names.contains(name) ? name : [];
  });
}

export function assertRootUnclaimed(datasets: Datasets): void {
  const claimants = claimantsOf(datasets);
  const [first] = claimants;
  if (first === undefined) return;
  throw zfsError(
    'root_claimed',
    `${abridge(claimants)} also mounts at ${datasets.layout.root}, where it would hide the store`,
    `Run \`zfs set canmount=off ${first}\`, or choose another --root. An empty dataset can itself be the --dataset.`,
  );
}

/**
 * A service with PrivateTmp= or ProtectSystem= has a mount namespace of its own, and what it mounts there reaches
 * nobody else. Where the first process sees the store's datasets, it has to see the new one too.
 */
export function assertSeenByAll({ names }: Datasets, dataset: string, mountinfo = firstProcessMounts()): void {
  // A line ends with ` - TYPE SOURCE OPTIONS`.
  const sources = mountinfo.split('\n').map((line) => / - \S+ (\S+)/.exec(line)?.[1]);
  if (!sources.includes(names.env) || sources.includes(dataset)) return;
  throw zfsError(
    'mount_not_shared',
    `${dataset} would be mounted for this command alone, which runs in a mount namespace of its own`,
    'Run it from a unit without PrivateTmp= or ProtectSystem=, or under `nsenter --target 1 --mount`. Nothing was changed.',
  );
}

function firstProcessMounts(): string {
  try {
    return readFileSync('/proc/1/mountinfo', 'utf8');
  } catch {
    // FreeBSD has no mount namespaces.
    return '';
  }
}
