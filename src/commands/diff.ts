import { Args } from '@oclif/core';

import { diffStates, type FieldChange, type ItemChange, type StateDiff } from '../audit/inquiry/diff.js';
import { describeMoment, type Moment } from '../audit/inquiry/recall.js';
import { AxiomCommand } from '../cli/base-command.js';
import { sourceFlag } from '../cli/flags/moment.js';
import { askLog } from '../cli/replay.js';
import { parseWhen } from '../validation/when.js';

type End = Moment['event'] | null;
const SIGNS = { added: '+', removed: '-', changed: '~' };

export default class Diff extends AxiomCommand {
  static override summary = 'Show how packages, keys, profiles, environments and policy differ between two moments.';
  static override examples = ['axiom diff 12 40', 'axiom diff "3 days ago" now --source web1.jsonl'];
  static override args = {
    from: Args.string({ description: 'An event number or a time.', required: true }),
    to: Args.string({ description: 'Another. Default: the end of the log.' }),
  };
  static override flags = { source: sourceFlag };

  async run(): Promise<StateDiff & { from: End; to: End }> {
    const { args, flags } = await this.parse(Diff);
    const context = await this.context(flags);
    const whens = [args.from, args.to].flatMap((text) =>
      text === undefined ? [] : parseWhen(text, 'WHEN', new Date()),
    );
    return askLog(context, { source: flags.source, whens }, ({ moments, latest }) => {
      const [from = latest, to = latest] = moments;
      const diff = diffStates(from.state, to.state);
      const lines = [
        ...section('Packages', diff.packages.flatMap(describeItem)),
        ...section('Keys', diff.keys.flatMap(describeItem)),
        ...section('Profiles', diff.profiles.flatMap(describeItem)),
        ...section('Environments', diff.environments.flatMap(describeItem)),
        ...section('Policy', diff.policy.map(describeField)),
      ];
      return this.report(
        { from: from.event ?? null, to: to.event ?? null, ...diff },
        `From ${describeMoment(from)} to ${describeMoment(to)}`,
        lines.length > 0 ? lines : 'No difference.',
      );
    });
  }
}

function section(heading: string, lines: string[]): string[] {
  return lines.length > 0 ? ['', heading, ...lines.map((line) => `  ${line}`)] : [];
}

function describeItem({ change, label, fields }: ItemChange): string[] {
  const shown = change === 'removed' ? [] : fields;
  return [`${SIGNS[change]} ${label}`, ...shown.map((field) => `    ${describeField(field)}`)];
}

function describeField({ field, from, to }: FieldChange): string {
  return from === null ? `+ ${field}: ${to}` : to === null ? `- ${field}: ${from}` : `~ ${field}: ${from} -> ${to}`;
}
