import { Flags } from '@oclif/core';

import { integerFlag } from '../cli/flags.js';
import { dryRunFlag, MutatingCommand } from '../cli/mutating-command.js';
import { packageLabel } from '../events/catalogue/packages.js';
import { type Collected, collectGarbage } from '../operations/collect.js';
import { type Decide, preview } from '../operations/write-path/mutate.js';
import { DEFAULT_KEEP } from '../rules/garbage.js';
import { formatSize } from '../validation/numbers.js';
import { plural } from '../validation/text.js';

export default class Gc extends MutatingCommand {
  static override summary = "Remove old generations, and the packages that no profile's lock or kept generation needs.";
  static override examples = ['axiom gc --dry-run', 'axiom gc --keep 1 --yes'];
  static override flags = {
    keep: Flags.string({
      summary: `Generations to keep of each environment, its current one included. Default: ${DEFAULT_KEEP}.`,
      helpValue: 'N',
    }),
    'dry-run': dryRunFlag,
  };

  async run(): Promise<Collected & { freed_bytes: number; dry_run: boolean }> {
    const { flags } = await this.parse(Gc);
    const context = await this.writeContext(flags);
    const keep = integerFlag(flags.keep, '--keep', 0) ?? DEFAULT_KEEP;
    const decide: Decide<Collected> = (change) => collectGarbage(change, keep);
    if (this.willAsk(flags)) {
      const { result } = await preview(context, decide);
      if (itemsOf(result).length > 0) await this.confirm(flags, `Remove ${totalOf(result)}?`);
    }
    const { result, freedBytes } = await this.apply(context, flags, decide, { urgent: true });
    const size = result.packages.reduce((sum, item) => sum + item.size, 0);
    const outcome = flags['dry-run']
      ? `Would remove ${totalOf(result)}, about ${formatSize(size)}.`
      : `Removed ${totalOf(result)}, freeing ${formatSize(freedBytes)}.`;
    return this.report(
      { ...result, freed_bytes: freedBytes, dry_run: Boolean(flags['dry-run']) },
      itemsOf(result),
      outcome,
    );
  }
}

function itemsOf({ generations, packages }: Collected): string[] {
  return [
    ...generations.map(({ name, generation }) => `  generation ${generation} of ${name}`),
    ...packages.map((item) => `  ${packageLabel(item)}`),
  ];
}

function totalOf({ generations, packages }: Collected): string {
  return `${plural(generations.length, 'generation')} and ${plural(packages.length, 'package')}`;
}
