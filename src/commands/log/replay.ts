import { Flags } from '@oclif/core';

import { replayUntil } from '../../audit/inquiry/recall.js';
import { withLogSource } from '../../audit/log/open-source.js';
import { describeReport, type LogReport } from '../../audit/log/report.js';
import { replayLog } from '../../audit/log/verify.js';
import { AxiomCommand } from '../../cli/base-command.js';
import { readVerification, sourceArg, verificationFlags } from '../../cli/flags/verification.js';
import { packageTable } from '../../cli/output/packages.js';
import { table } from '../../cli/output/table.js';
import { nodeCrypto } from '../../crypto/node.js';
import { logError } from '../../events/errors.js';
import { allPackages } from '../../projections/find-packages.js';
import { type ProfileSummary, summarizeProfile } from '../../projections/profiles.js';
import type { State } from '../../projections/state.js';
import {
  type EnvironmentSummary,
  type PackageSummary,
  summarizeEnvironments,
  summarizePackage,
} from '../../projections/summaries.js';
import { summarizeKeys } from '../../projections/trust.js';
import { parseWhen } from '../../validation/when.js';

interface Inventory {
  packages: PackageSummary[];
  keys: ReturnType<typeof summarizeKeys>;
  profiles: ProfileSummary[];
  environments: EnvironmentSummary[];
}

export default class LogReplay extends AxiomCommand {
  static override summary = 'Verify a log, and show the packages, keys, profiles and environments that it adds up to.';
  static override description = 'Of a log that fails, it shows what the sound part adds up to, and exits 3.';
  static override examples = ['axiom log replay', 'axiom log replay web1.jsonl --key log.pub --at "2026-03-01 14:30"'];
  static override args = { source: sourceArg };
  static override flags = {
    at: Flags.string({ summary: "Stop after this event's number, or at this time.", helpValue: 'WHEN' }),
    ...verificationFlags,
  };

  async run(): Promise<LogReport & Inventory & { seq: number }> {
    const { args, flags } = await this.parse(LogReplay);
    const context = await this.context(flags);
    const when = flags.at === undefined ? undefined : parseWhen(flags.at, '--at', new Date());
    const options = await readVerification(context, flags);
    const { state, seq, report } = await withLogSource(
      args.source,
      context.layout,
      (source) => (when ? replayUntil(nodeCrypto, source, when, options) : replayLog(nodeCrypto, source, options)),
      flags,
    );
    if (report.ok && when && 'seq' in when && when.seq > seq)
      throw logError('event_not_found', `there is no event ${when.seq}`, `The last event is ${seq}.`);
    const inventory = inventoryOf(state);
    const shown = seq < 0 ? ['Nothing had happened yet.'] : [`After event ${seq}:`, ...describeInventory(inventory)];
    return this.verdict({ ...report, seq, ...inventory }, shown, '', describeReport(report));
  }
}

function inventoryOf(state: State): Inventory {
  return {
    packages: allPackages(state).map((row) => summarizePackage(state, row)),
    keys: summarizeKeys(state),
    profiles: state.profiles.values().map(summarizeProfile),
    environments: summarizeEnvironments(state),
  };
}

function describeInventory({ packages, keys, profiles, environments }: Inventory): string[] {
  return [
    packageTable(packages, 'No packages.'),
    table(
      ['KEY', 'NAME', 'STATUS'],
      keys.map(({ id, name, status }) => [id, name, status]),
      'No keys.',
    ),
    table(
      ['PROFILE', 'PACKAGES'],
      profiles.map((profile) => [profile.name, profile.packages.map(({ name }) => name).join(', ')]),
      'No profiles.',
    ),
    table(
      ['ENVIRONMENT', 'GENERATION', 'PROFILE', 'PACKAGES'],
      environments.map((row) => [row.name, row.generation, row.profile, row.packages.length]),
      'No environments.',
    ),
  ].flatMap((lines) => ['', ...lines]);
}
