import { Args, Flags } from '@oclif/core';

import { AxiomCommand } from '../../cli/base-command.js';
import { type Statement, writeStatement } from '../../operations/packages/sign-offline.js';

export default class StatementWrite extends AxiomCommand {
  static override summary = 'Write the four lines that a signature covers, to sign them on another machine.';
  static override examples = ['axiom statement write hello --output hello.statement'];
  static override args = { dir: Args.string({ description: 'A package directory.', required: true }) };
  static override flags = { output: Flags.string({ summary: 'Default: standard output.', helpValue: 'FILE' }) };

  async run(): Promise<Statement> {
    const { args, flags } = await this.parse(StatementWrite);
    const { reporter } = await this.context(flags);
    const written = await writeStatement(args.dir, flags.output, reporter);
    if (flags.output === undefined) return this.report(written, written.statement.trimEnd().split('\n'));
    return this.report(written, `Wrote the statement of package ${written.id} to ${flags.output}.`);
  }
}
