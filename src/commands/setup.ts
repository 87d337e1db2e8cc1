import { Flags } from '@oclif/core';

import { readText } from '../cli/flags/verification.js';
import { MutatingCommand } from '../cli/mutating-command.js';
import { columns } from '../cli/output/table.js';
import type { Predecessor } from '../events/catalogue/store.js';
import { requireCheckpoint } from '../events/tlog/checkpoint.js';
import { formatNote } from '../events/tlog/note.js';
import { checkSetup } from '../operations/setup/check.js';
import { setUp, type SetupResult } from '../operations/setup/setup.js';
import { parseQuota } from '../operations/zfs/quota.js';
import { Exit } from '../system/errors.js';
import { PASSPHRASE_VARIABLE } from '../zfs/encryption.js';
import { DEFAULT_DATASET } from '../zfs/names.js';

export default class Setup extends MutatingCommand {
  static override summary = 'Make a store, as a plain directory or on ZFS. It is safe to run again.';
  static override examples = [
    'axiom setup --root ~/store',
    'axiom setup --backend zfs --dataset tank/axiom --quota 100G --encrypt',
    'axiom setup --check',
  ];
  static override flags = {
    backend: Flags.option({
      options: ['dir', 'zfs'] as const,
      summary: 'Default: zfs for /axiom where there is a pool zroot, else dir.',
    })(),
    dataset: Flags.string({
      summary: `A new dataset to mount at the root. Default: ${DEFAULT_DATASET}.`,
      helpValue: 'POOL/NAME',
    }),
    quota: Flags.string({ summary: 'The most that packages and their snapshots may take.', helpValue: 'SIZE' }),
    encrypt: Flags.boolean({
      summary: `Encrypt with aes-256-gcm. The passphrase is asked for, or read from ${PASSPHRASE_VARIABLE}.`,
    }),
    'key-file': Flags.string({
      summary: 'Encrypt with this key instead: 32 bytes, 64 hex digits, or a passphrase.',
      helpValue: 'FILE',
    }),
    origin: Flags.string({ summary: 'The name of the log in its checkpoints.', helpValue: 'NAME' }),
    predecessor: Flags.string({
      summary: 'Succeed a store whose log cannot be trusted, citing the last checkpoint of it that you trust.',
      helpValue: 'CHECKPOINT',
    }),
    check: Flags.boolean({
      summary: 'Report on each part, and change nothing. Any user may.',
      exclusive: ['quota', 'encrypt', 'key-file', 'origin', 'predecessor'],
    }),
  };

  async run(): Promise<(SetupResult & { changed: boolean }) | ReturnType<typeof checkSetup>> {
    const { flags } = await this.parse(Setup);
    const { backend, dataset, origin, 'key-file': keyFile } = flags;
    if (flags.check) {
      const report = checkSetup((await this.context(flags)).layout, { backend, dataset });
      if (!report.ok) process.exitCode = Exit.failed;
      return this.report(report, columns(report.parts.map(({ part, status, detail }) => [status, part, detail])));
    }
    const context = this.describeRun(flags);
    const quota = flags.quota === undefined ? undefined : parseQuota(flags.quota, '--quota');
    const encrypt = flags.encrypt || keyFile !== undefined ? { keyFile } : undefined;
    const predecessor = flags.predecessor === undefined ? undefined : readPredecessor(flags.predecessor);
    const result = await setUp(context, { backend, dataset, origin, quota, encrypt, predecessor });
    await this.begin(context, flags);
    const where = result.dataset === undefined ? '' : `, on ${result.dataset}`;
    return this.report(
      { ...result, changed: result.created },
      result.created ? `Made a store at ${result.root}${where}.` : `${result.root} is a store already${where}.`,
    );
  }
}

function readPredecessor(path: string): Predecessor {
  const checkpoint = requireCheckpoint(readText(path), path);
  return { origin: checkpoint.origin, checkpoint: formatNote(checkpoint) };
}
