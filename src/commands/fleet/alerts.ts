import { Args } from '@oclif/core';

import { AxiomCommand } from '../../cli/base-command.js';
import { chooseFleet, fleetFlag } from '../../cli/flags/fleet.js';
import { describeAlert } from '../../cli/output/fleet.js';
import { type Alert, listAlerts } from '../../fleet/alerts.js';
import { withFleet } from '../../fleet/database.js';
import { findHost } from '../../fleet/status.js';

export default class FleetAlerts extends AxiomCommand {
  static override summary = 'List the alerts that syncs have raised, oldest first.';
  static override examples = ['axiom fleet alerts', 'axiom fleet alerts web1 --json'];
  static override args = { name: Args.string({ description: 'One host. Default: all.' }) };
  static override flags = { fleet: fleetFlag };

  async run(): Promise<Alert[]> {
    const { args, flags } = await this.parse(FleetAlerts);
    await this.context(flags);
    const alerts = await withFleet(chooseFleet(flags), 'read', async (fleet) => {
      if (args.name !== undefined) await findHost(fleet, args.name, { orRemoved: true });
      return listAlerts(fleet, { host: args.name });
    });
    const lines = alerts.map((alert) => {
      const { acknowledged_by: by, reason } = alert;
      return describeAlert(alert) + (by === null ? '' : ` (acknowledged by ${by}: ${reason})`);
    });
    return this.report(alerts, lines.length > 0 ? lines : 'No alert has been raised.');
  }
}
