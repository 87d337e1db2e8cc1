import { Args } from '@oclif/core';

import { MutatingCommand } from '../../cli/mutating-command.js';
import { destroyEnvironment } from '../../operations/environments/realize.js';
import { mutate } from '../../operations/mutate.js';

export default class EnvDestroy extends MutatingCommand {
  static override summary = 'Remove an environment and all its generations. Its packages stay until gc.';
  static override examples = ['axiom env destroy dev'];
  static override args = { env: Args.string({ description: 'The environment.', required: true }) };

  async run(): Promise<{ name: string; freed_bytes: number }> {
    const { args, flags } = await this.parse(EnvDestroy);
    const context = await this.writeContext(flags);
    await this.confirm(flags, `Destroy environment ${args.env}?`);
    const { freedBytes } = await mutate(context, (change) => destroyEnvironment(change, args.env), { urgent: true });
    return this.report({ name: args.env, freed_bytes: freedBytes }, `Destroyed environment ${args.env}.`);
  }
}
