import { Flags } from '@oclif/core';

import { AxiomCommand } from '../../cli/base-command.js';
import { creationOf } from '../../operations/write-path/writer.js';
import { storeOf } from '../../projections/store.js';
import { currentCheckpoint, logVkey } from '../../store/checkpoints.js';
import { readStore } from '../../store/store.js';

export default class LogVkey extends AxiomCommand {
  static override summary = "Print the verifier key of the log's checkpoints, for witnesses and other tools.";
  static override examples = ['axiom log vkey', 'axiom log vkey --first'];
  static override flags = {
    first: Flags.boolean({ summary: 'The first key, which auditors pin, and not the one in force.' }),
  };

  async run(): Promise<{ vkey: string }> {
    const { flags } = await this.parse(LogVkey);
    const { layout, reporter } = await this.context(flags);
    const vkey = readStore(layout, (store) => {
      // A key from an edited projection must not be handed out.
      currentCheckpoint(store);
      if (!flags.first && storeOf(store.state).rotations)
        reporter.warn('the log key was rotated, so this one is for witnesses: auditors pin `axiom log vkey --first`');
      return logVkey(store.state, flags.first ? creationOf(store).log_key : undefined);
    });
    return this.report({ vkey }, vkey);
  }
}
