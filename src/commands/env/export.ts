import { Args, Flags } from '@oclif/core';

import { AxiomCommand } from '../../cli/base-command.js';
import { assertOutsideStore } from '../../cli/output/file.js';
import { type ExportedImage, exportImage } from '../../operations/environments/export-oci.js';

export default class EnvExport extends AxiomCommand {
  static override summary = 'Write a root-mode environment as an OCI image.';
  static override description =
    "The image is tagged with the environment's name. One generation always gives the same bytes.";
  static override examples = ['axiom env export dev --oci ./image'];
  static override args = { env: Args.string({ description: 'The environment.', required: true }) };
  static override flags = {
    oci: Flags.string({ summary: 'The OCI layout to make, or to add to.', helpValue: 'DIR', required: true }),
  };

  async run(): Promise<ExportedImage> {
    const { args, flags } = await this.parse(EnvExport);
    const context = await this.context(flags);
    assertOutsideStore(context.layout, flags.oci);
    const image = exportImage(context, args.env, flags.oci);
    return this.report(
      image,
      `Exported ${image.name}, generation ${image.generation}, as oci:${image.path}:${image.name}`,
      `Its digest is ${image.digest}.`,
    );
  }
}
