import { Args } from '@oclif/core';

import { MutatingCommand } from '../../cli/mutating-command.js';
import { packageLabel } from '../../events/catalogue/packages.js';
import { destroyEnvironment } from '../../operations/environments/realize.js';
import { mutate } from '../../operations/mutate.js';
import { currentGeneration, keptGenerations } from '../../projections/environments.js';
import { abridge, plural } from '../../validation/text.js';

export default class EnvDestroy extends MutatingCommand {
  static override summary = 'Remove an environment and all its generations. Its packages stay until gc.';
  static override examples = ['axiom env destroy dev'];
  static override args = { env: Args.string({ description: 'The environment.', required: true }) };

  async run(): Promise<{ name: string; freed_bytes: number }> {
    const { args, flags } = await this.parse(EnvDestroy);
    const context = await this.writeContext(flags);
    await this.confirmAbout(context, flags, (state) => {
      const held = abridge(currentGeneration(state, args.env).packages.map(packageLabel)) || 'nothing';
      const generations = plural(keptGenerations(state, args.env).length, 'generation');
      return `Destroy environment ${args.env}, which holds ${held}, and its ${generations}?`;
    });
    const { freedBytes } = await mutate(context, (change) => destroyEnvironment(change, args.env), { urgent: true });
    return this.report({ name: args.env, freed_bytes: freedBytes }, `Destroyed environment ${args.env}.`);
  }
}
