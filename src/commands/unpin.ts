import { Args } from '@oclif/core';

import { variadic } from '../cli/flags/common.js';
import { MutatingCommand } from '../cli/mutating-command.js';
import { packageLabel, type PackageRef } from '../events/catalogue/packages.js';
import { mutate } from '../operations/mutate.js';
import { setPinned } from '../operations/packages/pin.js';

export default class Unpin extends MutatingCommand {
  static override summary = 'Let gc remove pinned packages again.';
  static override examples = ['axiom unpin openssl@3.0.15', 'axiom unpin jq'];
  static override strict = false;
  static override args = {
    package: Args.string({ description: 'NAME for every stored version, NAME@VERSION, or an id.', required: true }),
  };

  async run(): Promise<{ packages: PackageRef[] }> {
    const { argv, flags } = await this.parse(Unpin);
    const context = await this.writeContext(flags);
    const { result: packages } = await mutate(context, (change) => setPinned(change, variadic(argv), false));
    return this.report(
      { packages },
      packages.map((ref) => `${packageLabel(ref)} is not pinned.`),
    );
  }
}
