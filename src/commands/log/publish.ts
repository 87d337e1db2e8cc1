import { resolve } from 'node:path';

import { Args } from '@oclif/core';

import { AxiomCommand } from '../../cli/base-command.js';
import { assertOutsideStore } from '../../cli/output/file.js';
import { type Published, publishLog } from '../../operations/log/publish.js';
import { plural } from '../../validation/text.js';

export default class LogPublish extends AxiomCommand {
  static override summary = 'Write the log as static files for a web server. They show user names, hosts and reasons.';
  static override examples = ['axiom log publish /var/www/logs/web1'];
  static override args = { dir: Args.string({ description: 'The folder, which is made if need be.', required: true }) };

  async run(): Promise<Published> {
    const { args, flags } = await this.parse(LogPublish);
    const context = await this.context(flags);
    assertOutsideStore(context.layout, args.dir);
    // A web server has to read them, whatever the publisher's habits.
    process.umask(0o022);
    const published = await publishLog(context, resolve(args.dir));
    const { size, directory, files_written } = published;
    return this.report(
      published,
      `Published ${plural(size, 'event')} to ${directory}, writing ${plural(files_written, 'file')}.`,
    );
  }
}
