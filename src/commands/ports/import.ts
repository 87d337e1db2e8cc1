import { Args, Flags } from '@oclif/core';

import { buildError } from '../../build/errors.js';
import { parseOrigin } from '../../build/ports/origin.js';
import { readMakeSettings } from '../../build/ports/settings.js';
import { choosePortsDirectory, clonePortsTree, isAbsentOrEmpty, PORTS_URL } from '../../build/ports/tree.js';
import { portsFlags, sandboxFlags, sandboxOptions } from '../../cli/flags/build.js';
import { certificateFlag } from '../../cli/flags/signing.js';
import { dryRunFlag, MutatingCommand, type MutationFlags } from '../../cli/mutating-command.js';
import { columns } from '../../cli/output/table.js';
import { importPorts, planPorts, type PortOutcome } from '../../operations/build/ports-import.js';
import type { Context } from '../../operations/context.js';
import { localBuildKey } from '../../operations/keys/store-keys.js';
import { inputError } from '../../system/errors.js';
import { whileInterruptible } from '../../system/interrupt.js';
import { readCertificate } from '../../trust/certificate-file.js';
import { openSigningKey } from '../../trust/signing-key.js';
import { parseUrl, publicUrl } from '../../validation/url.js';

const OUTCOMES: Record<PortOutcome['outcome'], string> = {
  planned: 'Would build',
  imported: 'Built and imported',
  resigned: 'Built again, with the same result,',
  healed: 'Built again, and replaced the damaged',
  unchanged: 'Already had',
};

const repeated = { multiple: true, multipleNonGreedy: true } as const;
const list = { ...repeated, delimiter: ',' } as const;

export default class PortsImport extends MutatingCommand {
  static override summary = 'Build a FreeBSD port and its missing dependencies in a sandbox, sign and import them.';
  static override description = 'The tree is --ports-dir, else PORTSDIR, else /usr/ports.';
  static override examples = [
    'axiom ports-import textproc/jq --key builder.priv',
    'axiom ports-import shells/bash --without DOCS,NLS --make-conf /etc/make.conf',
    'axiom ports-import editors/vim@tiny --dry-run',
  ];
  static override args = { origin: Args.string({ description: 'category/port[@flavor]', required: true }) };
  static override flags = {
    key: Flags.string({
      summary: "A private key file or a pkcs11: URI. Default: the store's own build key.",
      helpValue: 'FILE',
    }),
    cert: certificateFlag,
    flavor: Flags.string({ summary: "Default: the port's first.", helpValue: 'NAME' }),
    with: Flags.string({ summary: 'Turn on this option of the port.', helpValue: 'OPTION', ...list }),
    without: Flags.string({ summary: 'Turn off this option of the port.', helpValue: 'OPTION', ...list }),
    'accept-license': Flags.string({ summary: 'Accept a licence that a port asks about.', helpValue: 'NAME', ...list }),
    'make-var': Flags.string({ summary: 'Set a make variable for every port.', helpValue: 'NAME=VALUE', ...repeated }),
    'make-conf': Flags.string({ summary: 'A make.conf for every port. Provenance publishes it.', helpValue: 'FILE' }),
    ...portsFlags,
    'ports-url': Flags.string({ summary: 'Where to clone a missing tree from.', default: PORTS_URL, helpValue: 'URL' }),
    force: Flags.boolean({ summary: 'Build the port even if the store has its version.' }),
    'drop-outside-links': Flags.boolean({ summary: 'Has no effect: links into the base system are always left out.' }),
    'dry-run': dryRunFlag,
    ...sandboxFlags,
  };

  async run(): Promise<PortOutcome[]> {
    const { args, flags } = await this.parse(PortsImport);
    const context = await this.writeContext(flags);
    const request = {
      origin: parseOrigin(flags.flavor === undefined ? args.origin : `${args.origin}@${flags.flavor}`),
      directory: choosePortsDirectory(flags['ports-dir']),
      distdir: flags.distdir,
      force: Boolean(flags.force),
      settings: readMakeSettings({
        variables: flags['make-var'] ?? [],
        enabled: flags.with ?? [],
        disabled: flags.without ?? [],
        licenses: flags['accept-license'] ?? [],
        conf: flags['make-conf'],
      }),
    };
    const sandbox = sandboxOptions(flags);
    if (flags['dry-run']) {
      await this.ensureTree(context, flags, request.directory);
      return this.show(await planPorts(context, request, sandbox));
    }
    if (flags.key === undefined && flags.cert !== undefined)
      throw inputError('usage', '--cert needs --key', 'Name the key that the certificate is for.');
    const certificate = readCertificate(flags.cert);
    const given = flags.key === undefined ? undefined : await openSigningKey(flags.key);
    await this.ensureTree(context, flags, request.directory);
    const signing = { certificate, key: given ?? (await localBuildKey(context)) };
    return this.show(await importPorts(context, request, { ...sandbox, ...signing }));
  }

  private async ensureTree(
    { reporter }: Context,
    flags: MutationFlags & { 'ports-url': string },
    directory: string,
  ): Promise<void> {
    if (!isAbsentOrEmpty(directory)) return;
    if (flags['dry-run']) {
      const hint = 'Name one with --ports-dir, or run without --dry-run to be offered a clone.';
      throw buildError('ports_tree_missing', `there is no ports tree at ${directory}`, hint);
    }
    const url = parseUrl(flags['ports-url'], '--ports-url');
    await this.askConsent(flags, `There is no ports tree at ${directory}. Clone ${publicUrl(url)} there?`);
    reporter.note(`Cloning ${publicUrl(url)}`);
    await whileInterruptible(() => clonePortsTree(url, directory));
  }

  private show(outcomes: PortOutcome[]): PortOutcome[] {
    const rows = outcomes.map(({ outcome, name, version, origin }) => [
      `${OUTCOMES[outcome]} ${name} ${version}`,
      origin,
    ]);
    return this.report(outcomes, columns(rows));
  }
}
