import { Flags } from '@oclif/core';

import { describeTotals } from '../audit/advisories/describe.js';
import { auditStore } from '../audit/audit.js';
import { withLogSource } from '../audit/log/open-source.js';
import { gatherAdvisories, type ReportedAdvisories } from '../audit/report/advisories.js';
import { reportDocument } from '../audit/report/document.js';
import { gatherReportData, type ReportData } from '../audit/report/report-data.js';
import { AxiomCommand } from '../cli/base-command.js';
import { feedFlags, type FeedFlags, loadOptions, readFeedFlags } from '../cli/flags/advisories.js';
import { readVerification, verificationFlags } from '../cli/flags/verification.js';
import { writeOutput } from '../cli/output/file.js';
import type { Context } from '../operations/context.js';
import { toAxiomError } from '../system/errors.js';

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
    ...feedFlags,
  };

  async run(): Promise<Pick<ReportData, 'ok' | 'events' | 'findings'> & { output: string }> {
    const { flags } = await this.parse(Report);
    const context = await this.context(flags);
    const { layout } = context;
    const options = await readVerification(context, flags);
    const disk = flags.source === undefined ? await auditStore(layout, options) : undefined;
    const survey = await withLogSource(
      flags.source,
      layout,
      (source) => gatherReportData(source, disk, options),
      flags,
    );
    const advisories = await checkAdvisories(context, flags, survey);
    await writeOutput(layout, flags.output, reportDocument(survey, advisories, new Date()));
    const { ok, events, findings } = survey;
    return this.verdict(
      { ok, events, findings, output: flags.output },
      survey.verdict,
      typeof advisories === 'string' ? [] : describeTotals(advisories),
      `Wrote ${flags.output}.`,
    );
  }
}

/** Returns why, where nothing was checked. A broken configuration or a dead server must not stop a report. */
async function checkAdvisories(
  context: Context,
  flags: FeedFlags,
  { state, history }: ReportData,
): Promise<ReportedAdvisories | string> {
  try {
    const settings = readFeedFlags(context, flags);
    if (settings.feeds.length === 0) return 'no feed was configured, or given with --feed';
    // The store may be a suspect's disk, whose configuration must not choose a server for this machine to call.
    const options = loadOptions(context, { offline: flags.feed === undefined || flags.offline });
    return await gatherAdvisories(state, history, settings, options);
  } catch (error) {
    if (flags.feed) throw error;
    const { message } = toAxiomError(error);
    context.reporter.warn(`advisories were not checked: ${message}`);
    return message;
  }
}
