import { Args, Flags } from '@oclif/core';

import { AxiomCommand } from '../../cli/base-command.js';
import { fields } from '../../cli/output/table.js';
import { describeSigner } from '../../cli/output/verdicts.js';
import { packageLabel } from '../../events/catalogue/packages.js';
import { exportSlsa, type ShownProvenance, showProvenance } from '../../operations/packages/show-provenance.js';
import { formatSize } from '../../system/sizes.js';
import { openSigningKey } from '../../trust/signing-key.js';
import { plural, printableJson } from '../../validation/text.js';
import { formatTime } from '../../validation/time.js';

export default class ProvenanceShow extends AxiomCommand {
  static override summary = 'Show how a package was built, and whether that record verifies.';
  static override examples = ['axiom provenance-show bash', 'axiom provenance-show bash --slsa --key mykey.priv'];
  static override args = {
    package: Args.string({ description: 'A stored package, a directory or an archive.', required: true }),
  };
  static override flags = {
    slsa: Flags.boolean({ summary: 'Print an in-toto statement with SLSA v1 provenance.' }),
    key: Flags.string({ summary: 'Sign that statement, in a DSSE envelope.', helpValue: 'FILE', dependsOn: ['slsa'] }),
  };

  async run(): Promise<object> {
    const { args, flags } = await this.parse(ProvenanceShow);
    const context = await this.context(flags);
    if (flags.slsa) {
      const key = flags.key === undefined ? undefined : await openSigningKey(flags.key);
      const exported = await exportSlsa(context, args.package, key);
      return this.report(exported, printableJson(exported, 2).split('\n'));
    }
    const shown = await showProvenance(context, args.package, 'compliant');
    const { record, signature, findings } = shown;
    const result = { ...record, signature, package: shown.package, ok: findings.length === 0, findings };
    return this.verdict(result, describeRecord(shown));
  }
}

function describeRecord({ package: checked, record, findings }: ShownProvenance): string[] {
  const { builder, source, build, output } = record;
  const { signer, upstream } = checked.provenance ?? {};
  const time = (text?: string): string | undefined => text && formatTime(text);
  const section = (title: string, items: string[]): string[] =>
    items.length === 0 ? [] : ['', `${title}:`, ...items.map((item) => `  ${item}`)];
  const environment = Object.entries(build?.environment ?? {}).map(([name, value]) => `${name}=${value}`);
  return [
    ...fields({
      Package: `${packageLabel(checked)} at ${checked.path}`,
      'Built on': builder.host,
      'Built with': [builder.name, builder.version].join(' ').trim(),
      Source: source?.url,
      'Source hash': source?.sha256,
      Repository: upstream && `${upstream.repository} (${upstream.suite})`,
      'Upstream keys': upstream?.fingerprints.join(', '),
      'Release file': upstream?.release,
      Index: upstream?.index,
      Fetched: time(source?.fetched_at),
      Started: time(build?.started_at),
      Completed: time(build?.completed_at),
      Output: output && `${output.hash}, ${plural(output.files_count, 'file')}, ${formatSize(output.total_size)}`,
      'Signed by': signer && describeSigner(signer),
      Verified: signer && findings.length === 0 ? 'yes' : 'NO',
    }),
    ...section('Environment', environment),
    ...section('Commands', build?.commands ?? []),
    ...section('Notes', checked.notes),
    ...section(
      'Not verified, because',
      findings.map(({ code, message }) => `${message} [${code}]`),
    ),
  ];
}
