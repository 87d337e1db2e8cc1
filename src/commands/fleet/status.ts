import { Args, Flags } from '@oclif/core';

import { AxiomCommand } from '../../cli/base-command.js';
import { chooseFleet, fleetFlag } from '../../cli/flags/fleet.js';
import { describeTally, exitFor, statusTable } from '../../cli/output/fleet.js';
import { withFleet } from '../../fleet/database.js';
import { findHost, fleetStatus, type HostStatus } from '../../fleet/status.js';
import { Exit } from '../../system/errors.js';

export default class FleetStatus extends AxiomCommand {
  static override summary = 'Show how each host stands, as of the last sync.';
  static override examples = ['axiom fleet status', 'axiom fleet status --check'];
  static override args = { name: Args.string({ description: 'One host. Default: all.' }) };
  static override flags = {
    fleet: fleetFlag,
    check: Flags.boolean({ summary: 'Exit 3 on tampering, and 1 if a host is unreachable or stale.' }),
  };

  async run(): Promise<HostStatus[]> {
    const { args, flags } = await this.parse(FleetStatus);
    await this.context(flags);
    const hosts = await withFleet(chooseFleet(flags), 'read', async (fleet) => {
      if (args.name !== undefined) await findHost(fleet, args.name);
      return fleetStatus(fleet, new Date(), args.name);
    });
    if (flags.check && hosts.some(({ status }) => status !== 'ok')) process.exitCode = exitFor(hosts) || Exit.failed;
    return this.report(hosts, statusTable(hosts, 'Add a host with `axiom fleet add`.'), describeTally(hosts));
  }
}
