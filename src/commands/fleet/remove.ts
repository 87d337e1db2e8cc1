import { Args } from '@oclif/core';

import { AxiomCommand } from '../../cli/base-command.js';
import { chooseFleet, fleetFlag } from '../../cli/flags/fleet.js';
import { withFleet } from '../../fleet/database.js';
import { removeHost } from '../../fleet/roster.js';

export default class FleetRemove extends AxiomCommand {
  static override summary = 'Stop watching a host. What was kept of its log stays, for `fleet export`.';
  static override examples = ['axiom fleet remove web1'];
  static override args = { name: Args.string({ description: 'The host.', required: true }) };
  static override flags = { fleet: fleetFlag };

  async run(): Promise<{ name: string }> {
    const { args, flags } = await this.parse(FleetRemove);
    await this.context(flags);
    const { name } = args;
    await withFleet(chooseFleet(flags), 'write', (fleet) => removeHost(fleet, name));
    return this.report({ name }, `Removed ${name}. \`axiom fleet export ${name}\` still gives its log.`);
  }
}
