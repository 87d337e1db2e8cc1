import { resolve } from 'node:path';

import { Flags } from '@oclif/core';

import { AxiomCommand } from '../../cli/base-command.js';
import { variadic } from '../../cli/flags/common.js';
import { openPublisher, outgoingArg, publisherFlags } from '../../cli/flags/publisher.js';
import { writeOutput } from '../../cli/output/file.js';
import { type Bundled, exportBundle } from '../../operations/sources/bootstrap-export.js';
import { formatSize } from '../../system/sizes.js';
import { plural } from '../../validation/text.js';

export default class BootstrapExport extends AxiomCommand {
  static override summary = 'Write packages and their dependencies into one signed file, for a host with no network.';
  static override examples = ['axiom bootstrap-export --key release.priv --output tools.bundle jq curl'];
  static override strict = false;
  static override args = { package: outgoingArg };
  static override flags = {
    ...publisherFlags,
    output: Flags.string({ char: 'o', summary: 'The bundle to write.', required: true, helpValue: 'FILE' }),
  };

  async run(): Promise<Bundled & { path: string }> {
    const { argv, flags } = await this.parse(BootstrapExport);
    const context = await this.context(flags);
    const bundled = await exportBundle(context, {
      write: (pieces) => writeOutput(context.layout, flags.output, pieces),
      packages: variadic(argv),
      withDependencies: !flags['no-deps'],
      publisher: await openPublisher(flags),
    });
    const { packages, size, key_id } = bundled;
    const path = resolve(flags.output);
    return this.report(
      { path, ...bundled },
      `Wrote ${plural(packages.length, 'package')} (${formatSize(size)}) to ${path}, signed by ${key_id}.`,
    );
  }
}
