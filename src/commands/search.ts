import { Args, Flags } from '@oclif/core';

import { AxiomCommand } from '../cli/base-command.js';
import { type ListedPackage, listPackage, packageTable } from '../cli/output/packages.js';
import { remoteTable } from '../cli/output/remote.js';
import type { RemotePackage } from '../operations/sources/search-remote.js';
import { matchesSearch } from '../packages/search.js';
import { allPackages } from '../projections/find-packages.js';
import { readStore } from '../store/store.js';

export default class Search extends AxiomCommand {
  static override summary = 'Find packages by name, description, tag or what they provide.';
  static override examples = ['axiom search json', 'axiom search --remote json'];
  static override args = { text: Args.string({ description: 'Text to look for, in any case.', required: true }) };
  static override flags = {
    remote: Flags.boolean({ summary: 'Search the caches and repositories, and not the store.' }),
  };

  async run(): Promise<ListedPackage[] | RemotePackage[]> {
    const { args, flags } = await this.parse(Search);
    const context = await this.context(flags);
    if (flags.remote) {
      const { searchRemote } = await import('../operations/sources/search-remote.js');
      const offered = await searchRemote(context, args.text);
      return this.report(offered, remoteTable(offered, `No package in a cache or repository matches "${args.text}".`));
    }
    const { layout } = context;
    const packages = readStore(layout, ({ state }) =>
      allPackages(state)
        .filter(({ metadata }) => matchesSearch(metadata, args.text))
        .map((row) => listPackage(layout, state, row)),
    );
    return this.report(packages, packageTable(packages, `No package matches "${args.text}".`));
  }
}
