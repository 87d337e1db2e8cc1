import { Args, Flags } from '@oclif/core';

import { AxiomCommand } from '../../cli/base-command.js';
import { assertPublishable, bucketFlags } from '../../cli/flags/bucket.js';
import { variadic } from '../../cli/flags/common.js';
import { openPublisher, outgoingArg, publisherFlags } from '../../cli/flags/publisher.js';
import { type Pushed, pushToCache } from '../../operations/sources/cache-push.js';
import { formatSize } from '../../system/sizes.js';
import { plural } from '../../validation/text.js';
import { formatTime, parseTime } from '../../validation/time.js';

export default class CachePush extends AxiomCommand {
  static override summary = 'Publish packages as a cache: to a folder that any web server can serve, or to a bucket.';
  static override examples = [
    'axiom cache-push /srv/cache --key cache.priv',
    'axiom cache-push /srv/cache --key cache.priv jq --expires "in 7 days"',
  ];
  static override strict = false;
  static override args = {
    dir: Args.string({ description: "The cache's folder, or s3://BUCKET/PREFIX.", required: true }),
    package: outgoingArg,
  };
  static override flags = {
    ...publisherFlags,
    ...bucketFlags,
    expires: Flags.string({
      summary: 'When stores stop accepting this index.',
      default: 'in 30 days',
      helpValue: 'TIME',
    }),
    replace: Flags.boolean({ summary: 'List only these packages, and drop the rest from the index.' }),
    prune: Flags.boolean({ summary: 'Delete archives that neither this index nor the one before lists.' }),
  };

  async run(): Promise<Pushed> {
    const { args, argv, flags } = await this.parse(CachePush);
    const context = await this.context(flags);
    assertPublishable(context.layout, args.dir, flags);
    const expires = parseTime(flags.expires, '--expires', new Date());
    // The web server runs as another user.
    process.umask(0o022);
    const pushed = await pushToCache(context, {
      directory: args.dir,
      endpoint: flags.endpoint,
      ca: flags.ca,
      packages: variadic(argv).slice(1),
      withDependencies: !flags['no-deps'],
      publisher: await openPublisher(flags),
      expires,
      replace: flags.replace,
      prune: flags.prune,
    });
    return this.report(
      pushed,
      `Wrote ${plural(pushed.written.length, 'archive')} (${formatSize(pushed.written_bytes)}) to ${pushed.directory}.`,
      pushed.pruned > 0 ? `Deleted ${plural(pushed.pruned, 'unused archive')}.` : [],
      `Index ${pushed.serial} lists ${plural(pushed.packages, 'package')}, and expires at ${formatTime(pushed.expires)}.`,
    );
  }
}
