import { Args, Flags } from '@oclif/core';

import { readSourceFlags, sourceFlags, typedLocation } from '../../cli/flags/sources.js';
import { dryRunFlag, MutatingCommand } from '../../cli/mutating-command.js';
import { describeAdded, requestTable } from '../../cli/output/repositories.js';
import type { RepositorySetting } from '../../events/catalogue/repositories.js';
import { addRepositories, type ChangedRepository } from '../../operations/sources/repositories.js';
import { aptHostRequests, aptRequest } from '../../operations/sources/repository-requests.js';
import { inputError } from '../../system/errors.js';
import { plural } from '../../validation/text.js';

const oneRepository = { exclusive: ['from-host'] };
const list = { multiple: true, multipleNonGreedy: true, delimiter: ',' } as const;

type Added =
  | ChangedRepository
  | { repositories: ChangedRepository[]; changed: boolean }
  | { repositories: RepositorySetting[]; changed: false; dry_run: true };

export default class RepoAdd extends MutatingCommand {
  static override summary = 'Add a repository to install from, or change its settings.';
  static override examples = [
    'axiom repo add --from-host',
    'axiom repo add debian --type apt --url https://deb.debian.org/debian --suite bookworm --keyring /usr/share/keyrings/debian-archive-keyring.gpg',
  ];
  static override args = { name: Args.string({ description: 'What to call it.' }) };
  static override flags = {
    'from-host': Flags.boolean({ summary: "Add the repositories that this host's package manager uses." }),
    'apt-dir': Flags.string({
      summary: "With --from-host: where apt's sources are. Default: /etc/apt.",
      helpValue: 'DIR',
      dependsOn: ['from-host'],
    }),
    skip: Flags.string({
      summary: 'With --from-host: leave this one out.',
      helpValue: 'NAME',
      dependsOn: ['from-host'],
      ...list,
    }),
    type: Flags.option({ options: ['apt'] as const, summary: 'The type of repository. Default: apt.' })(),
    url: Flags.string({ summary: 'An https: URL, or a local folder.', helpValue: 'URL', ...oneRepository }),
    suite: Flags.string({
      summary: 'Such as bookworm. Name one or more.',
      helpValue: 'SUITE',
      multiple: true,
      delimiter: ',',
      ...oneRepository,
    }),
    component: Flags.string({
      summary: 'Such as contrib. Default: main.',
      helpValue: 'NAME',
      multiple: true,
      delimiter: ',',
      ...oneRepository,
    }),
    arch: Flags.string({ summary: "Default: this machine's.", helpValue: 'ARCH', ...oneRepository }),
    keyring: Flags.string({
      summary: 'The OpenPGP keys that may sign it.',
      helpValue: 'FILE',
      multiple: true,
      multipleNonGreedy: true,
      ...oneRepository,
    }),
    'allow-http': Flags.boolean({ summary: 'Allow a plain http: URL. Signatures are checked all the same.' }),
    ...sourceFlags,
    'dry-run': dryRunFlag,
  };

  async run(): Promise<Added> {
    const { args, flags } = await this.parse(RepoAdd);
    const context = await this.writeContext(flags);
    const settings = { ...readSourceFlags(flags), allowHttp: Boolean(flags['allow-http']) };
    const { name } = args;
    const { url, suite: suites, component: components = [], arch: architecture, keyring } = flags;
    const isFromHost = Boolean(flags['from-host']);
    if (isFromHost && name !== undefined) throw inputError('usage', '--from-host chooses the names', 'Leave out NAME.');
    if (!isFromHost && !(name && url && suites && keyring)) {
      const hint = "Give all four, or take this host's repositories with --from-host.";
      throw inputError('usage', 'a repository needs a NAME, --url, --suite and --keyring', hint);
    }
    const host = { folder: flags['apt-dir'] ?? '/etc/apt', skipped: flags.skip ?? [] };
    const requests =
      name && url && suites && keyring
        ? [await aptRequest({ name, url: typedLocation(url), suites, components, architecture }, keyring, settings)]
        : await aptHostRequests(context.reporter, host, settings);

    const planned = requests.map(({ setting }) => setting);
    if (flags['dry-run'])
      return this.report({ repositories: planned, changed: false, dry_run: true }, 'Would add:', requestTable(planned));
    if (isFromHost) {
      for (const line of requestTable(planned)) context.reporter.note(line);
      await this.askConsent(
        flags,
        `Install from ${plural(planned.length, 'source')} of this host, trusting the keys that apt does?`,
      );
    }
    const repositories = await addRepositories(context, requests);
    const all = { repositories, changed: repositories.some(({ changed }) => changed) };
    return this.report(isFromHost ? all : (repositories[0] ?? all), repositories.flatMap(describeAdded));
  }
}
