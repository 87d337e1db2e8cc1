import { Args, Flags } from '@oclif/core';

import {
  EnvironmentCommand,
  type EnvironmentsReport,
  type EnvironmentTask,
  offlineFlag,
} from '../cli/environment-command.js';
import { configureFlags } from '../cli/flags/configure.js';
import { limitFlags } from '../cli/flags/resolver.js';
import { applyEnvironment, solveApplication } from '../operations/environments/apply.js';
import { LockFile } from '../operations/environments/lock-file.js';
import { parseApplyFile } from '../rules/apply-file.js';
import { readInputFile } from '../system/files.js';

export default class Apply extends EnvironmentCommand {
  static override summary = 'Make the environments that a file describes, all in one change.';
  static override description =
    'The file has the form `environments: {NAME: {packages: [jq, git@^2]}}`. Other environments are left alone.';
  static override examples = [
    'axiom apply environments.yaml',
    'axiom apply environments.yaml --check',
    'axiom apply environments.yaml --lock environments.lock',
  ];
  static override args = { file: Args.string({ description: 'The environments, in YAML.', required: true }) };
  static override flags = {
    check: Flags.boolean({ summary: 'Say what would change, and change nothing. Any user may.', aliases: ['dry-run'] }),
    lock: Flags.string({
      summary: 'Use exactly the builds that this file lists. If it is absent, write it.',
      helpValue: 'FILE',
    }),
    upgrade: Flags.boolean({ summary: 'Move to the newest versions that the file allows, and write the lock anew.' }),
    offline: offlineFlag,
    ...configureFlags,
    ...limitFlags,
  };

  async run(): Promise<EnvironmentsReport & { lock_written?: string }> {
    const { args, flags: given } = await this.parse(Apply);
    const flags = { ...given, 'dry-run': given.check };
    const context = await this.writeContext(flags);
    const desired = parseApplyFile(readInputFile(args.file), args.file);
    const lock = flags.lock === undefined ? undefined : new LockFile(flags.lock, { isIgnored: Boolean(flags.upgrade) });
    const upgrade = flags.upgrade ? 'all' : undefined;
    const tasks = desired.map((environment) => {
      const wanted = { ...environment, exactly: lock?.buildsOf(environment.name) };
      return {
        name: wanted.name,
        solve: (state, options) => solveApplication(state, wanted, { ...options, upgrade }),
        decide: (change, options) => applyEnvironment(change, wanted, { ...options, upgrade }),
      } satisfies EnvironmentTask;
    });
    if (!flags.check) lock?.assertWritable();
    const report = await this.changeEnvironments(context, flags, () => tasks, { isUpgrade: Boolean(upgrade) });
    const isWritten = !flags.check && lock?.save(new Map(report.environments.map((one) => [one.name, one.resolved])));
    return this.report(
      { ...report, lock_written: isWritten ? flags.lock : undefined },
      isWritten ? `Wrote ${flags.lock}.` : [],
    );
  }
}
