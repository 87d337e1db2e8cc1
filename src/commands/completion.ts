import { Args } from '@oclif/core';

import { AxiomCommand } from '../cli/base-command.js';
import { completionScript } from '../cli/completion.js';

export default class Completion extends AxiomCommand {
  static override summary = 'Print the script that completes commands, flags and names in bash or zsh.';
  static override examples = ['eval "$(axiom completion bash)"', 'axiom completion zsh > ~/.axiom-completion.zsh'];
  static override args = {
    shell: Args.string({ description: 'The shell.', options: ['bash', 'zsh'], required: true }),
  };

  async run(): Promise<{ script: string }> {
    const { args, flags } = await this.parse(Completion);
    await this.context(flags);
    await this.config.load();
    const script = completionScript(this.config.commands, args.shell === 'zsh' ? 'zsh' : 'bash');
    return this.report({ script }, script.trimEnd().split('\n'));
  }
}
