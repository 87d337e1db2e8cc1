import { Args, Flags, type Interfaces } from '@oclif/core';

import { readSourceFlags, sourceFlags, typedLocation } from '../../cli/flags/sources.js';
import { dryRunFlag, MutatingCommand } from '../../cli/mutating-command.js';
import { describeAdded, requestTable } from '../../cli/output/repositories.js';
import type { RepositorySetting } from '../../events/catalogue/repositories.js';
import {
  addRepositories,
  type ChangedRepository,
  type RepositoryRequest,
} from '../../operations/sources/repositories.js';
import {
  aptHostRequests,
  aptRequest,
  type CommonSettings,
  pkgHostRequests,
  pkgRequest,
} from '../../operations/sources/repository-requests.js';
import { pkgTrustOf } from '../../sources/pkg/keys.js';
import { inputError } from '../../system/errors.js';
import type { Reporter } from '../../system/reporter.js';
import { plural } from '../../validation/text.js';

const oneRepository = { exclusive: ['from-host'] };
const list = { multiple: true, multipleNonGreedy: true, delimiter: ',' } as const;

const FLAGS_OF = {
  apt: ['suite', 'component', 'arch', 'keyring', 'apt-dir'],
  pkg: ['pubkey', 'fingerprints', 'abi', 'pkg-dir'],
} as const;

type AddFlags = Interfaces.InferredFlags<typeof RepoAdd.flags>;

type Added =
  | ChangedRepository
  | { repositories: ChangedRepository[]; changed: boolean }
  | { repositories: RepositorySetting[]; changed: false; dry_run: true };

export default class RepoAdd extends MutatingCommand {
  static override summary = 'Add a repository to install from, or change its settings.';
  static override examples = [
    'axiom repo add --from-host',
    'axiom repo add debian --type apt --url https://deb.debian.org/debian --suite bookworm --keyring /usr/share/keyrings/debian-archive-keyring.gpg',
    "axiom repo add FreeBSD --type pkg --url 'https://pkg.FreeBSD.org/${ABI}/quarterly' --fingerprints /usr/share/keys/pkg",
  ];
  static override args = { name: Args.string({ description: 'What to call it.' }) };
  static override flags = {
    'from-host': Flags.boolean({ summary: "Add the repositories that this host's package manager uses." }),
    'apt-dir': Flags.string({
      summary: "With --from-host: where apt's sources are. Default: /etc/apt.",
      helpValue: 'DIR',
      dependsOn: ['from-host'],
    }),
    'pkg-dir': Flags.string({
      summary: "With --from-host: where pkg's repositories are. Default: /etc/pkg and /usr/local/etc/pkg/repos.",
      helpValue: 'DIR',
      dependsOn: ['from-host'],
      multiple: true,
      multipleNonGreedy: true,
    }),
    skip: Flags.string({
      summary: 'With --from-host: leave this one out.',
      helpValue: 'NAME',
      dependsOn: ['from-host'],
      ...list,
    }),
    type: Flags.option({
      options: ['apt', 'pkg'] as const,
      summary: "The type of repository. Default: that of the other flags, or this host's.",
    })(),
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
    pubkey: Flags.string({
      summary: 'The public key that signs a pkg repository.',
      helpValue: 'FILE',
      exclusive: ['from-host', 'fingerprints'],
    }),
    fingerprints: Flags.string({
      summary: 'The folder with trusted/ and revoked/ for a pkg repository.',
      helpValue: 'DIR',
      ...oneRepository,
    }),
    abi: Flags.string({ summary: "Such as FreeBSD:14:amd64. Default: this machine's.", helpValue: 'ABI' }),
    'allow-http': Flags.boolean({ summary: 'Allow a plain http: URL. Signatures are checked all the same.' }),
    ...sourceFlags,
    'dry-run': dryRunFlag,
  };

  async run(): Promise<Added> {
    const { args, flags } = await this.parse(RepoAdd);
    const context = await this.writeContext(flags);
    const settings = { ...readSourceFlags(flags), allowHttp: Boolean(flags['allow-http']) };
    const { name } = args;
    const isFromHost = Boolean(flags['from-host']);
    if (isFromHost && name !== undefined) throw inputError('usage', '--from-host chooses the names', 'Leave out NAME.');
    const type = typeOf(flags);
    const requests = isFromHost
      ? await hostRequests(context.reporter, type, flags, settings)
      : [await namedRequest(name, type, flags, settings)];

    const planned = requests.map(({ setting }) => setting);
    if (flags['dry-run'])
      return this.report({ repositories: planned, changed: false, dry_run: true }, 'Would add:', requestTable(planned));
    if (isFromHost) {
      for (const line of requestTable(planned)) context.reporter.note(line);
      await this.askConsent(
        flags,
        `Install from ${plural(planned.length, 'source')} of this host, trusting the keys that ${type} does?`,
      );
    }
    const repositories = await addRepositories(context, requests);
    const all = { repositories, changed: repositories.some(({ changed }) => changed) };
    return this.report(isFromHost ? all : (repositories[0] ?? all), repositories.flatMap(describeAdded));
  }
}

function typeOf(flags: AddFlags): 'apt' | 'pkg' {
  const [ofApt, ofPkg] = [FLAGS_OF.apt, FLAGS_OF.pkg].map((names) => names.find((name) => flags[name] !== undefined));
  const type =
    flags.type ?? (ofApt === undefined && (ofPkg !== undefined || process.platform === 'freebsd') ? 'pkg' : 'apt');
  const misplaced = type === 'apt' ? ofPkg : ofApt;
  if (misplaced === undefined) return type;
  throw inputError(
    'usage',
    `--${misplaced} is not for a repository of type ${type}`,
    'Leave it out, or change --type.',
  );
}

function hostRequests(
  reporter: Reporter,
  type: 'apt' | 'pkg',
  flags: AddFlags,
  settings: CommonSettings,
): Promise<RepositoryRequest[]> {
  const skipped = flags.skip ?? [];
  if (type === 'pkg')
    return pkgHostRequests(reporter, { folders: flags['pkg-dir'], skipped, abi: flags.abi }, settings);
  return aptHostRequests(reporter, { folder: flags['apt-dir'] ?? '/etc/apt', skipped }, settings);
}

function namedRequest(
  name: string | undefined,
  type: 'apt' | 'pkg',
  flags: AddFlags,
  settings: CommonSettings,
): Promise<RepositoryRequest> {
  const { url, suite: suites, component: components = [], arch: architecture, keyring, abi } = flags;
  const trust = pkgTrustOf(flags);
  if (name && url && trust) return pkgRequest({ name, url: typedLocation(url), abi }, trust, settings);
  if (name && url && suites && keyring)
    return aptRequest({ name, url: typedLocation(url), suites, components, architecture }, keyring, settings);
  const needs = type === 'apt' ? '--suite and --keyring' : 'and --pubkey or --fingerprints';
  const hint = "Give them all, or take this host's repositories with --from-host.";
  throw inputError('usage', `a repository needs a NAME, --url, ${needs}`, hint);
}
