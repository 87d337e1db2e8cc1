import { Args } from '@oclif/core';

import { variadic } from '../cli/flags/common.js';
import { MutatingCommand } from '../cli/mutating-command.js';
import { packageLabel, type PackageRef } from '../events/catalogue/packages.js';
import { mutate } from '../operations/mutate.js';
import { setPinned } from '../operations/packages/pin.js';

export default class Pin extends MutatingCommand {
  static override summary = 'Keep packages in the store, whether or not anything needs them.';
  static override examples = ['axiom pin openssl@3.0.15', 'axiom pin jq'];
  static override strict = false;
  static override args = {
    package: Args.string({ description: 'NAME for every stored version, NAME@VERSION, or an id.', required: true }),
  };

  async run(): Promise<{ packages: PackageRef[] }> {
    const { argv, flags } = await this.parse(Pin);
    const context = await this.writeContext(flags);
    const { result: packages } = await mutate(context, (change) => setPinned(change, variadic(argv), true));
    return this.report(
      { packages },
      packages.map((ref) => `${packageLabel(ref)} is pinned.`),
    );
  }
}
