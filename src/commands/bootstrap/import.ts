import { Args } from '@oclif/core';

import { MutatingCommand } from '../../cli/mutating-command.js';
import { describeImports } from '../../cli/output/imports.js';
import type { Imported } from '../../operations/packages/import.js';
import { importBundle } from '../../operations/sources/bootstrap-import.js';

export default class BootstrapImport extends MutatingCommand {
  static override summary = 'Check a bundle against the keys that the store trusts, and import all of it or none.';
  static override examples = ['axiom key-add root.pub && axiom bootstrap-import tools.bundle'];
  static override args = {
    file: Args.string({ description: 'A bundle from `axiom bootstrap-export`.', required: true, ignoreStdin: true }),
  };

  async run(): Promise<Imported[]> {
    const { args, flags } = await this.parse(BootstrapImport);
    const imported = await importBundle(await this.writeContext(flags), args.file);
    return this.report(imported, describeImports(imported));
  }
}
