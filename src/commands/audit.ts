import { resolve } from 'node:path';

import { Flags } from '@oclif/core';

import { type AuditReport, auditStore } from '../audit/audit.js';
import { readVerification, verificationFlags } from '../cli/flags/verification.js';
import { MutatingCommand } from '../cli/mutating-command.js';
import { describeAudit } from '../cli/output/audit.js';
import { assertWritable } from '../operations/write-path/write-path.js';
import { Layout } from '../store/layout.js';

export default class Audit extends MutatingCommand {
  static override summary = 'Judge every decision in the log, compare it with the disk, and report every difference.';
  static override examples = [
    'axiom audit',
    'axiom audit --root /mnt/image/axiom --etc /mnt/image/etc/axiom --key log.pub --checkpoint monday.txt',
    'axiom audit --record --policy auditor.yaml',
    'axiom audit --repair --reason "incident 42"',
  ];
  static override flags = {
    ...verificationFlags,
    etc: Flags.string({
      summary: "The configuration folder, for a copy of /axiom: the image's etc/axiom.",
      helpValue: 'DIR',
      exclusive: ['repair', 'record'],
    }),
    record: Flags.boolean({
      summary: 'Put the verdict and the findings in the log, so that they leave the host with it.',
    }),
    repair: Flags.boolean({ summary: 'Rebuild what the log can give, and move what is unexplained to quarantine.' }),
  };

  async run(): Promise<AuditReport & { repairs?: string[]; recorded?: number }> {
    const { flags } = await this.parse(Audit);
    const context = await this.context(flags);
    const layout = flags.etc === undefined ? context.layout : new Layout(context.layout.root, resolve(flags.etc));
    const options = await readVerification(context, flags);
    const audit = async (): Promise<AuditReport & { recorded?: number }> => {
      const report = await auditStore(layout, options);
      if (!flags.record) return report;
      const { recordAudit } = await import('../operations/log/record-audit.js');
      return { ...report, recorded: await recordAudit(context, report) };
    };
    if (flags.record) assertWritable(context, { emergency: true });
    let repairs: string[] | undefined;
    if (flags.repair) {
      // What a repair puts right would otherwise be missing from the record.
      if (flags.record) await audit();
      const { repairStore } = await import('../operations/repair/repair.js');
      repairs = await repairStore(context, options);
    }
    const report = await audit();
    const recorded = report.recorded === undefined ? [] : `The verdict is recorded as event ${report.recorded}.`;
    const done = repairs === undefined ? [] : [...(repairs.length > 0 ? repairs : ['Nothing was repaired.']), ''];
    return this.verdict({ ...report, repairs }, done, describeAudit(report, layout), recorded);
  }
}
