import { resolve } from 'node:path';

import { Flags } from '@oclif/core';

import { type AuditReport, auditStore } from '../audit/audit.js';
import { readVerification, verificationFlags } from '../cli/flags/verification.js';
import { MutatingCommand } from '../cli/mutating-command.js';
import { describeAudit } from '../cli/output/audit.js';
import { Layout } from '../store/layout.js';

export default class Audit extends MutatingCommand {
  static override summary = 'Compare the log, the projections and the disk, and report every difference.';
  static override examples = [
    'axiom audit',
    'axiom audit --root /mnt/image/axiom --etc /mnt/image/etc/axiom --key log.pub --checkpoint monday.txt',
    'axiom audit --repair --reason "incident 42"',
  ];
  static override flags = {
    ...verificationFlags,
    etc: Flags.string({
      summary: "The configuration folder, for a copy of /axiom: the image's etc/axiom.",
      helpValue: 'DIR',
      exclusive: ['repair'],
    }),
    repair: Flags.boolean({ summary: 'Rebuild what the log can give, and move what is unexplained to quarantine.' }),
  };

  async run(): Promise<AuditReport & { repairs?: string[] }> {
    const { flags } = await this.parse(Audit);
    const context = await this.context(flags);
    const layout = flags.etc === undefined ? context.layout : new Layout(context.layout.root, resolve(flags.etc));
    const options = await readVerification(context, flags);
    let repairs: string[] | undefined;
    if (flags.repair) {
      const { repairStore } = await import('../operations/repair/repair.js');
      repairs = await repairStore(context, options);
    }
    const report = await auditStore(layout, options);
    const done = repairs === undefined ? [] : [...(repairs.length > 0 ? repairs : ['Nothing was repaired.']), ''];
    return this.verdict({ ...report, repairs }, done, describeAudit(report, layout));
  }
}
