import { Args } from '@oclif/core';

import { type Act, type Blame, Blamer, type SignerChain } from '../audit/inquiry/blame.js';
import { differencesOnDisk, storePathOf } from '../audit/inquiry/store-path.js';
import type { LogFinding } from '../audit/log/findings.js';
import { describeCoverage, describeFinding } from '../audit/log/report.js';
import { AxiomCommand } from '../cli/base-command.js';
import { momentFlags } from '../cli/flags/moment.js';
import { judgingFlags, readJudging } from '../cli/flags/verification.js';
import { columns } from '../cli/output/table.js';
import { replayMoment } from '../cli/replay.js';
import { packageLabel } from '../events/catalogue/packages.js';
import { formatTime } from '../validation/time.js';

/** `on_disk` lists how the file differs from the package's. It is absent where the disk was not looked at. */
type Blamed = Blame & { on_disk?: string[]; findings: LogFinding[] };
type Line = [label: string, text: string | undefined];

export default class BlameCommand extends AxiomCommand {
  static override summary = 'Say where a file came from: its package, who imported, signed and trusted it, and why.';
  static override examples = [
    'axiom blame /axiom/env/prod/bin/jq',
    'axiom blame env/prod/bin/jq --at 2026-03-01 --source web1.jsonl',
  ];
  static override args = {
    path: Args.string({ description: 'A file in an environment or a package.', required: true }),
  };
  static override flags = { ...momentFlags, ...judgingFlags };

  async run(): Promise<Blamed> {
    const { args, flags } = await this.parse(BlameCommand);
    const context = await this.context(flags);
    const path = storePathOf(context.layout, args.path, flags.source !== undefined);
    const blamer = new Blamer();
    const asking = { onEvent: blamer.observe, judging: readJudging(flags) };
    const [blame, log] = await replayMoment(
      context,
      flags,
      (moment, report) => [blamer.blame(path, moment), report] as const,
      asking,
    );
    const blamed: Blamed = { ...blame, findings: log.findings };
    if (blamed.entry && flags.at === undefined && flags.source === undefined)
      blamed.on_disk = differencesOnDisk(context.layout, path, blamed.entry);
    const lines = describe(blamed).flatMap(([label, text]) => (text ? [[`${label}:`, text]] : []));
    // The keys that a wrong admission names may have had no part in it.
    const acts = [blame.imported, blame.imported_again, ...blame.environments.map(({ realized }) => realized)];
    const doubts = [...log.findings, ...log.accepted].filter(({ seq }) => acts.some((act) => act?.seq === seq));
    const coverage = {
      covered: blamed.on_disk ? ['this one file'] : [],
      uncovered: ['the rest of the disk, and extended attributes'],
    };
    return this.report(
      blamed,
      doubts.map((finding) => `DO NOT RELY ON THIS: ${describeFinding(finding)}`),
      columns(lines),
      describeCoverage(log, coverage),
    );
  }
}

function describe(blamed: Blamed): Line[] {
  const { path, entry, on_disk, package: from, imported, imported_again: again, signers, provenance } = blamed;
  return [
    ['Path', entry?.type === 'link' ? `${path} -> ${entry.target}` : path],
    ['SHA-256', entry?.type === 'file' ? entry.sha256 : undefined],
    [
      'On disk',
      on_disk && (on_disk.length > 0 ? `NOT what the package holds: ${on_disk.join('; ')}` : 'as the package has it'),
    ],
    ['Package', `${packageLabel(from)} [${from.build_id}], ${from.status}`],
    ['Imported', `from ${imported.source} ${describeAct(imported)}`],
    ['Imported again', again && `from ${again.source} ${describeAct(again)}`],
    ...signers.flatMap((signer) => describeSigner('Signed by', signer)),
    [
      'Built on',
      provenance ? `${provenance.builder}${provenance.signer ? '' : ', by its own unsigned claim'}` : 'not recorded',
    ],
    ['  at', provenance?.built_at && formatTime(provenance.built_at)],
    ['  from', provenance?.record.source?.url],
    ...(provenance?.signer ? describeSigner('  says key', provenance.signer) : []),
    ...blamed.environments.flatMap(({ name, generation, profile, realized, dependency_path }): Line[] => [
      ['Environment', `${name}, generation ${generation}, from profile ${profile}`],
      ['  realized', realized && describeAct(realized)],
      ['  needed by', [`profile ${profile}`, ...dependency_path].join(' -> ')],
    ]),
  ];
}

function describeSigner(label: string, { key_id, certified_by, trusted, status }: SignerChain): Line[] {
  return [
    [label, status === undefined || status === 'trusted' ? key_id : `${key_id}, now ${status}`],
    ['  certified', certified_by && `by ${certified_by.key_id}, for release ${certified_by.release}`],
    ['  trusted', trusted && `${trusted.key_id} (${trusted.name}) was added ${describeAct(trusted.added)}`],
  ];
}

function describeAct({ actor, time, seq, reason }: Act): string {
  const who = `${actor.user}@${actor.host}${actor.sudo_user ? ` (sudo from ${actor.sudo_user})` : ''}`;
  return `by ${who} at ${formatTime(time)}, event ${seq}${reason ? `: ${reason}` : ''}`;
}
