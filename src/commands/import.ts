import { Args } from '@oclif/core';

import { allowUnsignedFlag, variadic } from '../cli/flags/common.js';
import { MutatingCommand } from '../cli/mutating-command.js';
import { describeImports } from '../cli/output/imports.js';
import { type Imported, importPackages } from '../operations/packages/import.js';

export default class Import extends MutatingCommand {
  static override summary = 'Check packages and put them in the store: all of them, or none.';
  static override examples = [
    'axiom import jq-1.7.1.tar.zst oniguruma/',
    'axiom import ./hello --allow-unsigned --reason "local test"',
  ];
  static override strict = false;
  static override args = {
    path: Args.string({ description: 'Package directories, tar archives, or .deb or .pkg files.', required: true }),
  };
  static override flags = { 'allow-unsigned': allowUnsignedFlag };

  async run(): Promise<Imported[]> {
    const { argv, flags } = await this.parse(Import);
    const context = await this.writeContext(flags);
    const imported = await importPackages(context, variadic(argv), { allowUnsigned: Boolean(flags['allow-unsigned']) });
    return this.report(imported, describeImports(imported));
  }
}
