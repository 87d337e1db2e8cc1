import { Flags } from '@oclif/core';

import type { Exposure, Touched } from '../audit/inquiry/exposures.js';
import { type Suspect, suspectBuilder, suspectHash, suspectKey, suspectPackage } from '../audit/inquiry/suspects.js';
import { AxiomCommand } from '../cli/base-command.js';
import { type FleetImpact, traceImpact } from '../cli/impact.js';
import { table } from '../cli/output/table.js';
import { packageLabel } from '../events/catalogue/packages.js';
import { buildIdOf } from '../packages/statement.js';
import { abridge, plural } from '../validation/text.js';
import { formatTime } from '../validation/time.js';

const exactlyOne = ['key', 'package', 'builder', 'sha256'];

export default class Impact extends AxiomCommand {
  static override summary = 'List every package, profile and environment that a key, package, builder or file touched.';
  static override examples = [
    'axiom impact --key 1A2B3C4D5E6F7081',
    'axiom impact --package "xz@>=5.6.0,<5.6.2" --source web1.jsonl --source web2.jsonl',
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
  };

  async run(): Promise<FleetImpact> {
    const { flags } = await this.parse(Impact);
    const context = await this.context(flags);
    const impact = await traceImpact(context, suspectOf(flags), flags.source);
    const { packages, profiles, environments, sources } = impact;
    const isFleet = sources.length > 1;
    const rowsOf = (kind: string, { source, exposures }: Touched & { source: string }, label: string): string[][] =>
      exposures.map((exposure) => [...(isFleet ? [source] : []), kind, label, ...describeExposure(exposure)]);
    const rows = [
      ...packages.flatMap((item) => rowsOf('package', item, `${packageLabel(item)} [${buildIdOf(item.id)}]`)),
      ...profiles.flatMap((item) => rowsOf('profile', item, item.name)),
      ...environments.flatMap((item) => rowsOf('environment', item, item.name)),
    ];
    const headings = [...(isFleet ? ['SOURCE'] : []), 'KIND', 'NAME', 'BEGAN', 'ENDED', 'THROUGH'];
    return this.report(
      impact,
      table(headings, rows, 'Nothing matches. Check the spelling: a slip matches nothing too.'),
      environments
        .filter(({ kept_generations }) => kept_generations.length > 0)
        .map(
          ({ source, name, kept_generations }) =>
            `${isFleet ? `${source}: ` : ''}${name} has it on disk in generation ${kept_generations.join(', ')}.`,
        ),
      sources.map(({ source, events, until, ok, error }) =>
        error === undefined
          ? `Read ${plural(events, 'event')} of ${source}, up to ${formatTime(until ?? '')}${ok ? '' : '. It FAILS verification'}.`
          : `NOT READ: ${source}: ${error}`,
      ),
    );
  }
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
