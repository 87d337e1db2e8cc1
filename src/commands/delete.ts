import { Args } from '@oclif/core';

import { variadic } from '../cli/flags/common.js';
import { dryRunFlag, MutatingCommand } from '../cli/mutating-command.js';
import { packageLabel, type PackageRef } from '../events/catalogue/packages.js';
import { preview } from '../operations/mutate.js';
import { deletePackages, findDeletable } from '../operations/packages/pin.js';
import { silentReporter } from '../system/reporter.js';
import { abridge } from '../validation/text.js';

export default class Delete extends MutatingCommand {
  static override summary = 'Remove packages that nothing needs from the store, and leave all others.';
  static override examples = ['axiom delete jq@1.6', 'axiom delete 3f9a1c07d2b84e61 --dry-run'];
  static override strict = false;
  static override args = {
    package: Args.string({ description: 'NAME for every stored version, NAME@VERSION, or an id.', required: true }),
  };
  static override flags = { 'dry-run': dryRunFlag };

  async run(): Promise<{ packages: PackageRef[]; freed_bytes: number; dry_run: boolean }> {
    const { argv, flags } = await this.parse(Delete);
    const context = await this.writeContext(flags);
    let wanted = variadic(argv);
    if (this.willAsk(flags)) {
      const quiet = { ...context, reporter: silentReporter };
      const { result } = await preview(quiet, (change) => deletePackages(change, findDeletable(change, wanted)));
      if (result.length > 0) await this.confirm(flags, `Delete ${abridge(result.map(packageLabel), 50)}?`);
      // A version that is imported while the question waits was not confirmed.
      wanted = result.map(({ id }) => id);
    }
    const { result: packages, freedBytes } = await this.apply(
      context,
      flags,
      (change) => deletePackages(change, findDeletable(change, wanted)),
      { urgent: true },
    );
    const dry_run = Boolean(flags['dry-run']);
    return this.report(
      { packages, freed_bytes: freedBytes, dry_run },
      packages.map((ref) => `${dry_run ? 'Would delete' : 'Deleted'} ${packageLabel(ref)}.`),
      packages.length === 0 ? 'There is nothing to delete.' : [],
    );
  }
}
