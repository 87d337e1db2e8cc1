import { Args, Flags } from '@oclif/core';

import { readSourceFlags, sourceFlags, typedLocation } from '../../cli/flags/sources.js';
import { MutatingCommand } from '../../cli/mutating-command.js';
import type { CacheSetting } from '../../events/catalogue/caches.js';
import { addCache } from '../../operations/sources/cache-config.js';
import { parseCacheUrl } from '../../rules/cache-file.js';

export default class CacheAdd extends MutatingCommand {
  static override summary = 'Add a cache to cache.yaml.';
  static override examples = ['axiom cache-add https://cache.example.org --trust release-key --priority 100'];
  static override args = {
    url: Args.string({ description: 'Where the cache is: an https: URL, or a local folder.', required: true }),
  };
  static override flags = {
    trust: Flags.string({
      summary: 'The name or id of the key that signs its index.',
      required: true,
      helpValue: 'KEY',
    }),
    ...sourceFlags,
  };

  async run(): Promise<CacheSetting & { changed: boolean }> {
    const { args, flags } = await this.parse(CacheAdd);
    const context = await this.writeContext(flags);
    const { trust } = flags;
    const url = parseCacheUrl(typedLocation(args.url), 'URL');
    const { priority, ...transfer } = readSourceFlags(flags);
    const cache = { url, priority, trust, ...transfer };
    const { result } = await this.apply(context, flags, (change) => addCache(change, cache));
    const done = `Added ${cache.url}, with priority ${cache.priority}, trusting key ${trust}.`;
    return this.report(result, result.changed ? done : `${cache.url} is listed already, with these settings.`);
  }
}
