import { Args } from '@oclif/core';

import { variadic } from '../../cli/flags/common.js';
import { noDepsFlag } from '../../cli/flags/publisher.js';
import { dryRunFlag, MutatingCommand } from '../../cli/mutating-command.js';
import { describeImports } from '../../cli/output/imports.js';
import { remoteTable } from '../../cli/output/remote.js';
import type { Imported } from '../../operations/packages/import.js';
import { fetchPackages, previewFetch } from '../../operations/sources/cache-fetch.js';
import type { RemotePackage } from '../../operations/sources/search-remote.js';

export default class CacheFetch extends MutatingCommand {
  static override summary =
    'Download packages and their dependencies from caches or repositories, and import all or none.';
  static override examples = ['axiom cache-fetch jq', 'axiom cache-fetch "curl@>=8" --dry-run'];
  static override strict = false;
  static override args = { package: Args.string({ description: 'name, name@version or an id.', required: true }) };
  static override flags = { 'no-deps': noDepsFlag, 'dry-run': dryRunFlag };

  async run(): Promise<Imported[] | RemotePackage[]> {
    const { argv, flags } = await this.parse(CacheFetch);
    const context = await this.writeContext(flags);
    const request = { packages: variadic(argv), withDependencies: !flags['no-deps'] };
    if (flags['dry-run']) {
      const packages = await previewFetch(context, request);
      return this.report(packages, remoteTable(packages, 'There is nothing to download.'));
    }
    const fetched = await fetchPackages(context, request);
    return this.report(fetched, describeImports(fetched));
  }
}
