import { Args, Flags } from '@oclif/core';

import { actorLabel } from '../../audit/history/formats.js';
import { AxiomCommand } from '../../cli/base-command.js';
import { fields } from '../../cli/output/table.js';
import { nodeCrypto } from '../../crypto/node.js';
import { describeEvent, type LogEvent } from '../../events/catalogue.js';
import { parseEvent } from '../../events/parse-event.js';
import { recordHash } from '../../events/record.js';
import { Store } from '../../store/store.js';
import { parseInteger } from '../../validation/numbers.js';
import { printable, printableJson } from '../../validation/text.js';

export default class LogShow extends AxiomCommand {
  static override summary = 'Print one event in full.';
  static override examples = ['axiom log show 42', 'axiom log show 42 --record > 42.record'];
  static override args = { seq: Args.string({ description: "The event's sequence number.", required: true }) };
  static override flags = {
    record: Flags.boolean({ summary: 'Print the signed record itself, which a proof is checked against.' }),
  };

  async run(): Promise<LogEvent | undefined> {
    const { args, flags } = await this.parse(LogShow);
    const { layout } = await this.context(flags);
    const seq = parseInteger(args.seq, 'SEQ', 0);
    const store = new Store(layout);
    const record = store.snapshot(() => store.log.record(seq));
    store.close();
    if (flags.record) {
      await this.write(`${process.stdout.isTTY ? printable(record) : record}\n`);
      return undefined;
    }
    const event = parseEvent(record, seq);
    const heading = fields({
      Event: `${event.seq}, ${event.type}`,
      Time: event.time,
      Actor: `${actorLabel(event.actor)} (uid ${event.actor.uid})`,
      What: describeEvent(event),
      Reason: event.reason,
      Operation: event.op,
      Hash: recordHash(nodeCrypto, record),
      Previous: event.prev,
    });
    return this.report(event, heading, printableJson(event.data, 2).split('\n'));
  }
}
