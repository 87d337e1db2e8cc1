import { Args, Flags } from '@oclif/core';

import { exportOf } from '../../audit/log/write-export.js';
import { AxiomCommand } from '../../cli/base-command.js';
import { integerFlag } from '../../cli/flags/common.js';
import { chooseFleet, fleetFlag } from '../../cli/flags/fleet.js';
import { outputFlag, writeOutput } from '../../cli/output/file.js';
import { withFleet } from '../../fleet/database.js';
import { fleetError } from '../../fleet/errors.js';
import { findHistory, historiesOf, keptSource } from '../../fleet/histories.js';
import { findHost } from '../../fleet/status.js';
import { inputError } from '../../system/errors.js';
import { plural } from '../../validation/text.js';

interface Exported {
  name: string;
  history: number;
  events: number;
  output?: string;
  histories: { history: number; events: number }[];
}

export default class FleetExport extends AxiomCommand {
  static override summary = "Write a host's kept log as an export, even after the host is gone.";
  static override examples = [
    'axiom fleet export web1 --output web1.jsonl',
    'axiom fleet export web1 --history 2 --output fork.jsonl',
  ];
  static override args = { name: Args.string({ description: 'The host.', required: true }) };
  static override flags = {
    fleet: fleetFlag,
    output: outputFlag,
    history: Flags.string({
      summary: 'Which history, where the log was cut, forked or succeeded. Default: the last accepted.',
      helpValue: 'N',
    }),
    'checkpoint-output': Flags.string({
      summary: 'Also write the published checkpoint that was kept with it.',
      helpValue: 'FILE',
    }),
  };

  async run(): Promise<Exported> {
    const { args, flags } = await this.parse(FleetExport);
    const { layout, reporter } = await this.context(flags);
    const { name } = args;
    const { output, 'checkpoint-output': checkpointOutput } = flags;
    if (output === undefined && this.jsonEnabled())
      throw inputError('usage', 'the export and the JSON result cannot share standard output', 'Add --output FILE.');
    return withFleet(chooseFleet(flags), 'read', async (fleet) => {
      await findHost(fleet, name, { orRemoved: true });
      const history = await findHistory(fleet, name, integerFlag(flags.history, '--history', 1));
      if (checkpointOutput !== undefined) {
        if (history.checkpoint === null)
          throw fleetError(
            'history_not_found',
            `no checkpoint of ${name} is kept`,
            'Only a published log comes with one.',
          );
        await writeOutput(layout, checkpointOutput, [history.checkpoint]);
      }
      const source = keptSource(fleet, history);
      try {
        if (output !== undefined) await writeOutput(layout, output, exportOf(source));
        else for await (const piece of exportOf(source)) if (!(await this.write(piece))) break;
      } finally {
        source.close();
      }
      const histories = (await historiesOf(fleet, name))
        .filter(({ size }) => size > 0)
        .map(({ number, size }) => ({ history: number, events: size }));
      for (const other of histories.filter((kept) => kept.history !== history.number))
        reporter.note(
          `This is history ${history.number} of ${name}. --history ${other.history} gives another, of ${plural(other.events, 'event')}.`,
        );
      return this.report(
        { name, history: history.number, events: history.size, output, histories },
        output === undefined ? [] : `Exported ${plural(history.size, 'event')} of ${name} to ${output}.`,
      );
    });
  }
}
