import { Args } from '@oclif/core';

import { AxiomCommand } from '../../cli/base-command.js';
import { assertPublishable, bucketFlags } from '../../cli/flags/bucket.js';
import { type Published, publishLog } from '../../operations/log/publish.js';
import { plural } from '../../validation/text.js';

export default class LogPublish extends AxiomCommand {
  static override summary =
    'Write the log as static files for a web server or a bucket. They show user names, hosts and reasons.';
  static override examples = [
    'axiom log publish /var/www/logs/web1',
    'axiom log publish s3://logs/web1 --endpoint https://s3.example.org',
  ];
  static override args = {
    dir: Args.string({ description: 'The folder, which is made if need be, or s3://BUCKET/PREFIX.', required: true }),
  };
  static override flags = bucketFlags;

  async run(): Promise<Published> {
    const { args, flags } = await this.parse(LogPublish);
    const context = await this.context(flags);
    assertPublishable(context.layout, args.dir, flags);
    // A web server has to read them, whatever the publisher's habits.
    process.umask(0o022);
    const published = await publishLog(context, args.dir, { endpoint: flags.endpoint, ca: flags.ca });
    const { size, directory, files_written } = published;
    return this.report(
      published,
      `Published ${plural(size, 'event')} to ${directory}, writing ${plural(files_written, 'file')}.`,
    );
  }
}
