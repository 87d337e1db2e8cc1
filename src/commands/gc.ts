import { Flags } from '@oclif/core';

import { integerFlag } from '../cli/flags/common.js';
import { dryRunFlag, MutatingCommand, type MutationFlags } from '../cli/mutating-command.js';
import type { Context } from '../operations/context.js';
import { preview } from '../operations/mutate.js';
import {
  collectAll,
  type Collected,
  collectGarbage,
  itemsOf,
  NOT_CONFIRMED,
  type Retention,
} from '../operations/packages/gc.js';
import { snapshotBytes } from '../operations/zfs/quota.js';
import { DEFAULT_KEEP } from '../rules/garbage.js';
import { DEFAULT_KEEP_SNAPSHOTS } from '../store/backend.js';
import { formatSize, MiB } from '../system/sizes.js';
import { plural } from '../validation/text.js';

export default class Gc extends MutatingCommand {
  static override summary = 'Remove old generations, and the packages that nothing needs, uses or has pinned.';
  static override examples = ['axiom gc --dry-run', 'axiom gc --keep 1 --yes', 'axiom gc --keep-snapshots 0'];
  static override flags = {
    keep: Flags.string({
      summary: `Generations to keep of each environment, its current one included. Default: ${DEFAULT_KEEP}.`,
      helpValue: 'N',
    }),
    'keep-snapshots': Flags.string({
      summary: `On ZFS, automatic snapshots to keep. With 0, none is taken. Default: ${DEFAULT_KEEP_SNAPSHOTS}, or 0 on a full store.`,
      helpValue: 'N',
    }),
    'dry-run': dryRunFlag,
  };

  async run(): Promise<Collected & { freed_bytes: number; snapshot_bytes?: number; dry_run: boolean }> {
    const { flags } = await this.parse(Gc);
    const context = await this.writeContext(flags);
    const keep = {
      generations: integerFlag(flags.keep, '--keep', 0) ?? DEFAULT_KEEP,
      snapshots: integerFlag(flags['keep-snapshots'], '--keep-snapshots', 0),
    };
    const dry_run = Boolean(flags['dry-run']);
    const { result, freedBytes } = dry_run
      ? await preview(context, (change) => collectGarbage(change, keep))
      : await collectAll(context, { ...keep, confirmed: await this.askFirst(context, flags, keep) });
    const size = result.packages.reduce((sum, item) => sum + item.size, 0);
    const snapshot_bytes = dry_run ? undefined : snapshotBytes(context.layout);
    const remedy =
      keep.snapshots === 0 || result.left.some(({ what }) => what.startsWith('snapshot'))
        ? 'See `axiom snapshot list` and `axiom snapshot destroy`.'
        : '`axiom gc --keep-snapshots 0` prunes the automatic ones.';
    return this.report(
      { ...result, freed_bytes: freedBytes, snapshot_bytes, dry_run },
      itemsOf(result).map((item) => `  ${item}`),
      dry_run
        ? `Would remove ${totalOf(result)}, about ${formatSize(size)}.`
        : `Removed ${totalOf(result)}, freeing ${formatSize(freedBytes)}.`,
      result.left.map(({ what, why }) => `Left ${what}: ${why}.`),
      result.left.some(({ why }) => why === NOT_CONFIRMED) ? '`axiom gc --yes` removes those too.' : [],
      snapshot_bytes !== undefined && snapshot_bytes >= MiB
        ? `Snapshots keep ${formatSize(snapshot_bytes)} more. ${remedy}`
        : [],
    );
  }

  /** Returns what the person at the terminal agreed to, if there is one to ask. */
  private async askFirst(context: Context, flags: MutationFlags, keep: Retention): Promise<Set<string> | undefined> {
    if (!this.willAsk(flags)) return undefined;
    const { result } = await preview(context, (change) => collectGarbage(change, keep));
    const items = itemsOf(result);
    for (const item of items) context.reporter.note(`  ${item}`);
    if (items.length > 0) await this.confirm(flags, `Remove ${totalOf(result)}?`);
    return new Set(items);
  }
}

function totalOf({ generations, packages, snapshots }: Collected): string {
  const [first, second] = [plural(generations.length, 'generation'), plural(packages.length, 'package')];
  return snapshots.length === 0
    ? `${first} and ${second}`
    : `${first}, ${second} and ${plural(snapshots.length, 'snapshot')}`;
}
