import { Args, Flags } from '@oclif/core';

import { describeAsCycloneDx } from '../audit/inquiry/sbom.js';
import { AxiomCommand } from '../cli/base-command.js';
import { momentFlags } from '../cli/flags/moment.js';
import { replayMoment } from '../cli/replay.js';
import { nodeCrypto } from '../crypto/node.js';
import { replaceFile } from '../store/durable.js';
import { printableJson } from '../validation/text.js';

export default class Sbom extends AxiomCommand {
  static override summary = "Write an environment's bill of materials as CycloneDX JSON.";
  static override examples = ['axiom sbom prod', 'axiom sbom prod --at 2026-03-01 --output prod.cdx.json'];
  static override args = { env: Args.string({ description: 'The environment.', required: true }) };
  static override flags = {
    ...momentFlags,
    output: Flags.string({ summary: 'Write it to this file instead of printing it.', helpValue: 'FILE' }),
  };

  async run(): Promise<object> {
    const { args, flags } = await this.parse(Sbom);
    const context = await this.context(flags);
    const bom = await replayMoment(context, flags, ({ state }) => describeAsCycloneDx(nodeCrypto, state, args.env));
    const text = printableJson(bom, 2);
    if (flags.output === undefined) return this.report(bom, text.split('\n'));
    replaceFile(flags.output, `${text}\n`);
    return this.report(bom, `Wrote ${flags.output}.`);
  }
}
