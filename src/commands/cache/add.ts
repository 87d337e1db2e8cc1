import { resolve } from 'node:path';

import { Args, Flags } from '@oclif/core';

import { typedLocation } from '../../cli/flags/sources.js';
import { MutatingCommand } from '../../cli/mutating-command.js';
import type { CacheSetting } from '../../events/catalogue/caches.js';
import { readCa } from '../../net/ca.js';
import { addCache } from '../../operations/sources/cache-config.js';
import { DEFAULT_PRIORITY, MAX_PRIORITY, MAX_TIMEOUT_SECONDS, parseCacheUrl } from '../../sources/cache/config.js';
import { DEFAULT_TIMEOUT_SECONDS } from '../../sources/remote.js';
import { parseDuration, parseInteger } from '../../validation/numbers.js';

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
    priority: Flags.string({ summary: 'Higher comes first.', default: String(DEFAULT_PRIORITY), helpValue: 'N' }),
    ca: Flags.string({ summary: "A private authority's certificate, to trust for this cache.", helpValue: 'FILE' }),
    timeout: Flags.string({
      summary: `Give up on a stalled transfer after this long: seconds, or as in 2m. Default ${DEFAULT_TIMEOUT_SECONDS}.`,
      helpValue: 'TIME',
    }),
  };

  async run(): Promise<CacheSetting & { changed: boolean }> {
    const { args, flags } = await this.parse(CacheAdd);
    const context = await this.writeContext(flags);
    const { trust, ca, timeout } = flags;
    if (ca !== undefined) readCa(ca);
    const cache = {
      url: parseCacheUrl(typedLocation(args.url), 'URL'),
      priority: parseInteger(flags.priority, '--priority', -MAX_PRIORITY, MAX_PRIORITY),
      trust,
      ...(ca !== undefined && { ca: resolve(ca) }),
      ...(timeout !== undefined && {
        timeout: Math.ceil(parseDuration(timeout, '--timeout', 's', MAX_TIMEOUT_SECONDS * 1000) / 1000),
      }),
    };
    const { result } = await this.apply(context, flags, (change) => addCache(change, cache));
    const done = `Added ${cache.url}, with priority ${cache.priority}, trusting key ${trust}.`;
    return this.report(result, result.changed ? done : `${cache.url} is listed already, with these settings.`);
  }
}
