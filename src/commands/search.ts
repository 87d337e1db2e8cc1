import { Args } from '@oclif/core';

import { AxiomCommand } from '../cli/base-command.js';
import { type ListedPackage, listPackage, packageTable } from '../cli/package-table.js';
import { matchesSearch } from '../packages/search.js';
import { allPackages } from '../projections/find-packages.js';
import { readStore } from '../store/store.js';

export default class Search extends AxiomCommand {
  static override summary = 'Find packages by name, description, tag or what they provide.';
  static override examples = ['axiom search json'];
  static override args = { text: Args.string({ description: 'Text to look for, in any case.', required: true }) };

  async run(): Promise<ListedPackage[]> {
    const { args, flags } = await this.parse(Search);
    const { layout } = await this.context(flags);
    const packages = readStore(layout, ({ state }) =>
      allPackages(state)
        .filter(({ metadata }) => matchesSearch(metadata, args.text))
        .map((row) => listPackage(layout, state, row)),
    );
    return this.report(packages, packageTable(packages, `No package matches "${args.text}".`));
  }
}
