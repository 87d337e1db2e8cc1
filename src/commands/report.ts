import { Flags } from '@oclif/core';

import { auditStore } from '../audit/audit.js';
import { withLogSource } from '../audit/log/open-source.js';
import { reportDocument } from '../audit/report/document.js';
import { gatherReportData, type ReportData } from '../audit/report/report-data.js';
import { AxiomCommand } from '../cli/base-command.js';
import { readVerification, verificationFlags } from '../cli/flags/verification.js';
import { writeOutput } from '../cli/output/file.js';

export default class Report extends AxiomCommand {
  static override summary =
    'Write one self-contained page for an auditor, which verifies the log again in the browser.';
  static override description =
    'The page carries the whole log. It is written whatever the verdict; findings make the exit status 3.';
  static override examples = [
    'axiom report --output audit.html',
    'axiom report --source web1.jsonl --key log.pub --checkpoint monday.checkpoint --output web1.html',
  ];
  static override flags = {
    output: Flags.string({ char: 'o', summary: 'The page to write.', helpValue: 'FILE', required: true }),
    source: Flags.string({
      summary: 'Report on an export, another store or published tiles, and on no disk.',
      helpValue: 'SOURCE',
    }),
    ...verificationFlags,
  };

  async run(): Promise<Pick<ReportData, 'ok' | 'events' | 'findings'> & { output: string }> {
    const { flags } = await this.parse(Report);
    const context = await this.context(flags);
    const { layout } = context;
    const disk =
      flags.source === undefined ? await auditStore(layout, await readVerification(context, flags)) : undefined;
    const options = await readVerification(context, flags);
    const survey = await withLogSource(
      flags.source,
      layout,
      (source) => gatherReportData(source, disk, options),
      flags,
    );
    await writeOutput(layout, flags.output, reportDocument(survey, new Date()));
    const { ok, events, findings } = survey;
    return this.verdict({ ok, events, findings, output: flags.output }, survey.verdict, `Wrote ${flags.output}.`);
  }
}
