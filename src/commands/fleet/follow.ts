import { Args, Flags } from '@oclif/core';

import { withLogSource } from '../../audit/log/open-source.js';
import { AxiomCommand } from '../../cli/base-command.js';
import { chooseFleet, fleetFlag } from '../../cli/flags/fleet.js';
import { decisionOf, readSource, reasonFlag } from '../../cli/flags/host.js';
import { readLogKey } from '../../cli/flags/verification.js';
import { withFleet } from '../../fleet/database.js';
import { findHost } from '../../fleet/status.js';
import { followSuccessor, type Succession } from '../../fleet/successor.js';
import { toBase64 } from '../../system/bytes.js';
import { plural } from '../../validation/text.js';

export default class FleetFollow extends AxiomCommand {
  static override summary = "Follow a host's successor log from now on. The old log is kept.";
  static override description = 'The new log has to cite a checkpoint of the one that the fleet kept.';
  static override examples = ['axiom fleet follow web1 --key web1-new.pub --reason "rebuilt after the break-in"'];
  static override args = {
    name: Args.string({ description: 'The host.', required: true }),
    source: Args.string({ description: 'Where the new log is. Default: where the old one was.' }),
  };
  static override flags = {
    fleet: fleetFlag,
    key: Flags.string({
      summary: "The new log's first key: a copy of its log/log.pub.",
      helpValue: 'PUB',
      required: true,
    }),
    reason: reasonFlag,
  };

  async run(): Promise<Succession & { name: string }> {
    const { args, flags } = await this.parse(FleetFollow);
    const { layout } = await this.context(flags);
    const { name } = args;
    const decision = decisionOf(flags);
    const key = toBase64((await readLogKey(flags.key)).publicKey);
    const succession = await withFleet(chooseFleet(flags), 'write', async (fleet) => {
      const host = await findHost(fleet, name);
      const pins = { first_key: key, source: args.source === undefined ? host.source : readSource(args.source) };
      return withLogSource(pins.source, layout, (source) => followSuccessor(fleet, host, source, pins, decision), {
        ca: host.ca ?? undefined,
      });
    });
    const { origin, cited, kept } = succession;
    return this.report(
      { name, ...succession },
      `${name} is now pinned to the log ${origin}, which cites the first ${plural(cited, 'event')} of the old one.`,
      kept > cited
        ? `The fleet keeps ${plural(kept - cited, 'later event')} of the old log, which the successor does not stand by.`
        : [],
      cited > kept
        ? `The fleet saw only ${kept} of them, so it could check no more than the checkpoint's signature.`
        : [],
      'Run `axiom fleet sync` to fetch it.',
    );
  }
}
