import { Args } from '@oclif/core';

import { typedLocation } from '../../cli/flags/sources.js';
import { MutatingCommand } from '../../cli/mutating-command.js';
import type { CacheSetting } from '../../events/catalogue/caches.js';
import { removeCache } from '../../operations/sources/cache-config.js';
import { parseCacheUrl } from '../../rules/cache-file.js';

export default class CacheRemove extends MutatingCommand {
  static override summary = 'Take a cache out of cache.yaml. What was fetched from it stays.';
  static override examples = ['axiom cache-remove https://cache.example.org'];
  static override args = { url: Args.string({ description: 'As `axiom cache list` shows it.', required: true }) };

  async run(): Promise<CacheSetting> {
    const { args, flags } = await this.parse(CacheRemove);
    const context = await this.writeContext(flags);
    const url = parseCacheUrl(typedLocation(args.url), 'URL');
    const { result } = await this.apply(context, flags, (change) => removeCache(change, url));
    return this.report(result, `Removed ${url}.`);
  }
}
