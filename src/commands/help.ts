import { Args, Help as OclifHelp } from '@oclif/core';

import { AxiomCommand } from '../cli/base-command.js';
import { variadic } from '../cli/flags/common.js';
import { overview } from '../cli/overview.js';
import { findCommand, isTopic, unknownCommand } from '../cli/route.js';

interface CommandSummary {
  command: string;
  summary?: string;
  flags: string[];
}

export default class Help extends AxiomCommand {
  static override summary = 'List the commands, or explain one.';
  static override examples = ['axiom help', 'axiom help key add'];
  static override strict = false;
  static override args = {
    command: Args.string({ description: 'A command, or a noun such as `key`.', ignoreStdin: true }),
  };

  async run(): Promise<CommandSummary[]> {
    const { argv, flags } = await this.parse(Help);
    await this.context(flags);
    await this.config.load();
    const words = variadic(argv);
    const ids = this.config.commandIDs;
    const topic = words.join(' ');
    const subject =
      findCommand(words, ids)?.id ?? (topic === '' || isTopic(topic, ids) ? topic : unknownCommand(words, ids));
    if (subject === '')
      this.report(undefined, overview(this.summaries(), Math.min(process.stdout.columns || 100, 120)));
    else if (!this.jsonEnabled()) await new OclifHelp(this.config).showHelp([subject]);
    return this.config.commands
      .filter(({ id }) => subject === '' || `${id}:`.startsWith(`${subject}:`))
      .map(({ id, summary, flags: known }) => ({
        command: id.replaceAll(':', ' '),
        summary,
        flags: Object.keys(known),
      }));
  }

  /** A noun's own line, where it has one, in place of those of its commands. */
  private summaries(): Map<string, string> {
    const { commands, topics } = this.config;
    const named = [...commands.map(({ id, summary }) => ({ name: id, description: summary })), ...topics];
    return new Map(
      named.filter(({ name }) => !name.includes(':')).map(({ name, description = '' }) => [name, description]),
    );
  }
}
