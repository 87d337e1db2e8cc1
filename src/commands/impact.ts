import { Flags } from '@oclif/core';

import type { Exposure, Impact as Touches, Touched } from '../audit/inquiry/exposures.js';
import { type Suspect, suspectBuilder, suspectHash, suspectKey, suspectPackage } from '../audit/inquiry/suspects.js';
import { describeCoverage, LOG_ONLY } from '../audit/log/report.js';
import { AxiomCommand } from '../cli/base-command.js';
import { askedFleet, askFleetFlag } from '../cli/flags/fleet.js';
import { judgingFlags, readJudging } from '../cli/flags/verification.js';
import { type SourcesImpact, traceImpact } from '../cli/impact.js';
import { table } from '../cli/output/table.js';
import { packageLabel } from '../events/catalogue/packages.js';
import type { FleetImpact, FromHost } from '../fleet/questions.js';
import type { HostStatus } from '../fleet/status.js';
import { buildIdOf } from '../packages/statement.js';
import { inputError } from '../system/errors.js';
import { abridge, plural } from '../validation/text.js';
import { formatTime } from '../validation/time.js';

const exactlyOne = ['key', 'package', 'builder', 'sha256'];
const UNPINNED =
  "Not anchored: no key is pinned, so a source that serves another host's log, or a new one, would read as clean. --fleet pins each host.";

export default class Impact extends AxiomCommand {
  static override summary = 'List every package, profile and environment that a key, package, builder or file touched.';
  static override examples = [
    'axiom impact --key 1A2B3C4D5E6F7081',
    'axiom impact --package "xz@>=5.6.0,<5.6.2" --source web1.jsonl --source web2.jsonl',
    'axiom impact --package openssl --fleet fleet.db',
  ];
  static override flags = {
    key: Flags.string({ summary: 'What this key signed, or a key that it certified.', helpValue: 'ID', exactlyOne }),
    package: Flags.string({ summary: 'These versions of a package.', helpValue: 'NAME[@RANGE]', exactlyOne }),
    builder: Flags.string({ summary: 'What this host built, by its provenance.', helpValue: 'HOST', exactlyOne }),
    sha256: Flags.string({
      summary: 'What holds, or was built from, a file with this hash.',
      helpValue: 'HEX',
      exactlyOne,
    }),
    source: Flags.string({
      summary: "Read these logs instead: exports, stores' roots, or published tiles. Repeatable.",
      helpValue: 'SOURCE',
      multiple: true,
    }),
    fleet: askFleetFlag,
    ...judgingFlags,
  };

  async run(): Promise<SourcesImpact | (FleetImpact & { hosts: HostStatus[] })> {
    const { flags } = await this.parse(Impact);
    const context = await this.context(flags);
    const suspect = suspectOf(flags);
    const place = askedFleet(flags);
    if (place !== undefined) {
      if (flags.policy ?? flags.accept)
        throw inputError(
          'usage',
          '--policy and --accept are not for a fleet',
          'A fleet judges its logs in `axiom fleet sync`.',
        );
      const { askFleet, describeFreshness } = await import('../cli/fleet.js');
      const { hostLabel, traceFleet } = await import('../fleet/questions.js');
      const answer = await askFleet(place, async (fleet, scope) => ({
        ...(await traceFleet(fleet, scope, suspect)),
        hosts: scope.hosts,
      }));
      return this.jsonEnabled()
        ? answer
        : this.report(answer, describeImpact<FromHost>(answer, ['HOST', hostLabel]), describeFreshness(answer.hosts));
    }

    const impact = await traceImpact(context, suspect, flags.source, readJudging(flags));
    return this.report(
      impact,
      describeImpact<{ source: string }>(
        impact,
        impact.sources.length > 1 ? ['SOURCE', ({ source }) => source] : undefined,
      ),
      impact.sources.map(({ source, origin, events, until, ok, error }) =>
        error === undefined
          ? `Read ${plural(events, 'event')} of ${source}, up to ${formatTime(until ?? '')}${ok ? '' : '. It FAILS verification'}. It is the log ${origin}.`
          : `NOT READ: ${source}: ${error}`,
      ),
      describeCoverage({ full: false, judged: true, own_policy: flags.policy !== undefined }, LOG_ONLY),
      flags.source ? UNPINNED : [],
    );
  }
}

/** Where the rows come from several logs, `column` is the heading and the label that tell them apart. */
function describeImpact<From>(
  { packages, profiles, environments }: { [Kind in keyof Touches]: (Touches[Kind][number] & From)[] },
  column: [heading: string, label: (from: From) => string] | undefined,
): string[] {
  const rowsOf = (kind: string, item: Touched & From, label: string): string[][] =>
    item.exposures.map((exposure) => [
      ...(column ? [column[1](item)] : []),
      kind,
      label,
      ...describeExposure(exposure),
    ]);
  const rows = [
    ...packages.flatMap((item) => rowsOf('package', item, `${packageLabel(item)} [${buildIdOf(item.id)}]`)),
    ...profiles.flatMap((item) => rowsOf('profile', item, item.name)),
    ...environments.flatMap((item) => rowsOf('environment', item, item.name)),
  ];
  const headings = [...(column ? [column[0]] : []), 'KIND', 'NAME', 'BEGAN', 'ENDED', 'THROUGH'];
  return [
    ...table(headings, rows, 'Nothing matches. Check the spelling: a slip matches nothing too.'),
    ...environments
      .filter(({ kept_generations }) => kept_generations.length > 0)
      .map(
        (item) =>
          `${column ? `${column[1](item)}: ` : ''}${item.name} has it on disk in generation ${item.kept_generations.join(', ')}.`,
      ),
  ];
}

function suspectOf(flags: { key?: string; package?: string; builder?: string; sha256?: string }): Suspect {
  if (flags.key !== undefined) return suspectKey(flags.key);
  if (flags.package !== undefined) return suspectPackage(flags.package);
  return flags.builder !== undefined ? suspectBuilder(flags.builder) : suspectHash(flags.sha256 ?? '');
}

function describeExposure({ began, ended, through }: Exposure): string[] {
  const mark = ({ time, seq }: Exposure['began']): string => `${formatTime(time)} #${seq}`;
  return [mark(began), ended ? mark(ended) : 'still exposed', abridge(through, 4)];
}
