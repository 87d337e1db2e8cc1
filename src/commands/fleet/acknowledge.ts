import { Args } from '@oclif/core';

import { AxiomCommand } from '../../cli/base-command.js';
import { chooseFleet, fleetFlag } from '../../cli/flags/fleet.js';
import { decisionOf, reasonFlag } from '../../cli/flags/host.js';
import { withFleet } from '../../fleet/database.js';
import { acknowledge } from '../../fleet/roster.js';
import { fleetStatus, type Status } from '../../fleet/status.js';

export default class FleetAcknowledge extends AxiomCommand {
  static override summary = "Close a host's tampering alerts, and accept the history that it serves now.";
  static override description = 'The other histories are kept. A source that is still wrong stays flagged.';
  static override examples = ['axiom fleet acknowledge web1 --reason "restored after the disk failed"'];
  static override args = { name: Args.string({ description: 'The host.', required: true }) };
  static override flags = { fleet: fleetFlag, reason: reasonFlag };

  async run(): Promise<{ name: string; acknowledged: string[]; status?: Status }> {
    const { args, flags } = await this.parse(FleetAcknowledge);
    await this.context(flags);
    const { name } = args;
    const decision = decisionOf(flags);
    return withFleet(chooseFleet(flags), 'write', async (fleet) => {
      const acknowledged = await acknowledge(fleet, name, decision);
      const [host] = await fleetStatus(fleet, new Date(), name);
      return this.report(
        { name, acknowledged, status: host?.status },
        acknowledged.map((message) => `Acknowledged: ${message}`),
        `${name} is ${host?.status}${host?.detail ? `: ${host.detail}` : ''}.`,
      );
    });
  }
}
