import { Args } from '@oclif/core';

import { sandboxFlags, sandboxOptions } from '../cli/flags/build.js';
import { certificateFlag, signingKeyFlag } from '../cli/flags/signing.js';
import { MutatingCommand } from '../cli/mutating-command.js';
import { describeImports } from '../cli/output/imports.js';
import { buildRecipe } from '../operations/build/build.js';
import type { Imported } from '../operations/packages/import.js';
import { readCertificate } from '../trust/certificate-file.js';
import { openSigningKey } from '../trust/signing-key.js';

export default class Build extends MutatingCommand {
  static override summary = 'Build a recipe in a sandbox, sign the result with its provenance, and import it.';
  static override examples = ['axiom build hello.yaml --key builder.priv'];
  static override args = { recipe: Args.string({ description: 'The recipe, a YAML file.', required: true }) };
  static override flags = { key: signingKeyFlag, cert: certificateFlag, ...sandboxFlags };

  async run(): Promise<Imported[]> {
    const { args, flags } = await this.parse(Build);
    const context = await this.writeContext(flags);
    const imported = await buildRecipe(context, args.recipe, {
      ...sandboxOptions(flags),
      certificate: readCertificate(flags.cert),
      key: await openSigningKey(flags.key),
    });
    return this.report(imported, describeImports(imported));
  }
}
