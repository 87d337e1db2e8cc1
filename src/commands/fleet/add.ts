import { Args, Flags } from '@oclif/core';

import { AxiomCommand } from '../../cli/base-command.js';
import { chooseFleet, fleetFlag } from '../../cli/flags/fleet.js';
import { readPins } from '../../cli/flags/host.js';
import { verificationFlags, witnessFlags } from '../../cli/flags/verification.js';
import { looksLikeVkey } from '../../events/tlog/note.js';
import { withFleet } from '../../fleet/database.js';
import { addHosts, type Enrolment, type HostPins, readRoster } from '../../fleet/roster.js';
import { aboutAsync, inputError } from '../../system/errors.js';
import { plural } from '../../validation/text.js';

export default class FleetAdd extends AxiomCommand {
  static override summary = "Pin a host's name and first key, so that its log is kept and checked.";
  static override description = 'Run it again to change anything but the key and the origin.';
  static override examples = [
    'axiom fleet add web1 https://logs.example.org/web1 --key web1.pub --max-silence 26h',
    'axiom fleet add --roster fleet.yaml',
  ];
  static override args = {
    name: Args.string({ description: 'What the fleet calls the host.' }),
    source: Args.string({ description: "An export, a store's root, or published tiles (a folder or an address)." }),
  };
  static override flags = {
    fleet: fleetFlag,
    key: verificationFlags.key,
    origin: Flags.string({
      summary: "The log's origin. Default: the verifier key's, else the first seen under the key.",
      helpValue: 'ORIGIN',
    }),
    ...witnessFlags,
    'max-silence': Flags.string({
      summary: 'How long it may go without a new event or cosignature.',
      helpValue: 'DURATION',
    }),
    policy: Flags.string({ summary: "The auditor's policy for this host. A copy is kept.", helpValue: 'FILE' }),
    ca: verificationFlags.ca,
    roster: Flags.string({
      summary: 'Add every host that this YAML file lists.',
      helpValue: 'FILE',
      exclusive: ['key', 'origin', 'witness', 'quorum', 'max-silence', 'policy', 'ca'],
    }),
  };

  async run(): Promise<{ name: string; change: Enrolment }[]> {
    const { args, flags } = await this.parse(FleetAdd);
    await this.context(flags);
    const { name, source } = args;
    const { roster, key } = flags;
    const hosts: HostPins[] = [];
    if (roster !== undefined && name === undefined) {
      for (const entry of readRoster(roster, looksLikeVkey))
        hosts.push(await aboutAsync(`${roster}: host ${entry.name}`, () => readPins(entry)));
    } else if (name !== undefined && source !== undefined && key !== undefined) {
      hosts.push(
        await readPins({ ...flags, name, source, key, witnesses: flags.witness, max_silence: flags['max-silence'] }),
      );
    } else {
      const hint =
        "Write `axiom fleet add NAME SOURCE --key FILE`, with a copy of the host's log/log.pub, or `--roster FILE` alone.";
      throw inputError('usage', 'a host needs a name, a source and a key', hint);
    }

    const results = await withFleet(chooseFleet(flags), 'create', (fleet) => addHosts(fleet, hosts));
    const lines = (['added', 'updated', 'unchanged'] as const).flatMap((change) => {
      const names = results.filter((result) => result.change === change).map((result) => result.name);
      return names.length === 0
        ? []
        : `${names.length === 1 ? names.join() : plural(names.length, 'host')}: ${change}.`;
    });
    return this.report(
      results,
      lines,
      results.some(({ change }) => change === 'added') ? 'Run `axiom fleet sync` to fetch the logs.' : [],
    );
  }
}
