import { Args, Flags } from '@oclif/core';

import { AxiomCommand } from '../cli/base-command.js';
import { integerFlag } from '../cli/flags/common.js';
import { pack, type Packed } from '../operations/packages/pack.js';
import { formatRequirement, parseRequirement } from '../packages/constraint.js';
import { normalizePath } from '../packages/paths.js';
import { isVersion, VERSION_RULE } from '../packages/version.js';
import { inputError } from '../system/errors.js';
import { formatSize } from '../system/sizes.js';
import { parseName } from '../validation/names.js';
import { plural } from '../validation/text.js';

const BARE = { dependsOn: ['name'], helpGroup: 'BARE TREE' };
const REPEATED = { ...BARE, multiple: true, multipleNonGreedy: true } as const;

export default class Pack extends AxiomCommand {
  static override summary =
    'Make a package archive of a folder, a tarball, a zip, a program, a .deb or a FreeBSD .pkg.';
  static override examples = [
    'axiom pack jq/ --output jq-1.7.1.tar.zst',
    'axiom pack tool-2.1-linux.tar.gz --name tool --version 2.1 --key me.priv --output tool.tar.gz',
    'axiom pack jq-linux-amd64 --name jq --version 1.7.1 --key me.priv --output jq.tar.gz',
    "axiom pack jdk.zip --name jdk --version 21 --prefix opt/jdk --exclude '*.pdb' --provides java --output jdk.tar.zst",
    'axiom pack curl-8.9.1.pkg --drop-outside-links --key me.priv --output curl.tar.xz',
  ];
  static override args = {
    source: Args.string({
      description: 'The folder or file, or - for standard input.',
      required: true,
      ignoreStdin: true,
    }),
  };
  static override flags = {
    output: Flags.string({
      char: 'o',
      summary: 'The archive to write. A name ending in .gz, .xz, .bz2 or .zst is compressed.',
      helpValue: 'FILE',
      required: true,
    }),
    'drop-outside-links': Flags.boolean({ summary: 'Leave out links that lead outside the package.' }),
    key: Flags.string({ summary: 'Sign the package with this private key.', helpValue: 'FILE' }),
    cert: Flags.string({ summary: "That key's certificate.", helpValue: 'FILE', dependsOn: ['key'] }),
    name: Flags.string({ ...BARE, summary: 'Write a manifest with this name.', dependsOn: ['version'] }),
    version: Flags.string({ ...BARE, summary: 'Its version.' }),
    revision: Flags.string({ ...BARE, summary: 'Its revision. Default: 1.', helpValue: 'N' }),
    description: Flags.string({ ...BARE, summary: 'One line on what it is.', helpValue: 'TEXT' }),
    depends: Flags.string({
      ...REPEATED,
      summary: 'A package that it needs. May be repeated.',
      helpValue: 'NAME[@CONSTRAINT]',
    }),
    provides: Flags.string({
      ...REPEATED,
      summary: 'Another name that it answers to. May be repeated.',
      helpValue: 'NAME[@VERSION]',
    }),
    exclude: Flags.string({
      ...REPEATED,
      summary: 'Leave out the paths that match, as in doc or *.a. May be repeated.',
      helpValue: 'PATTERN',
    }),
    prefix: Flags.string({
      ...BARE,
      summary: 'Put everything in this folder of the package, as in opt/tool.',
      helpValue: 'DIR',
    }),
  };

  async run(): Promise<Packed> {
    const { args, flags } = await this.parse(Pack);
    const { reporter } = await this.context(flags);
    const { name, version = '' } = flags;
    if (name !== undefined && !isVersion(version))
      throw inputError('usage', `"${version}" is not a valid version`, `Use ${VERSION_RULE}`);
    const packed = await pack(reporter, args.source, {
      output: flags.output,
      dropOutsideLinks: Boolean(flags['drop-outside-links']),
      exclude: flags.exclude,
      prefix: flags.prefix === undefined ? undefined : parsePrefix(flags.prefix),
      key: flags.key,
      certificate: flags.cert,
      ...(name !== undefined && {
        describe: {
          name: parseName(name, 'package'),
          version,
          revision: integerFlag(flags.revision, '--revision', 0),
          description: flags.description,
          provides: flags.provides?.map((text) => formatRequirement(parseRequirement(text))),
          dependencies: flags.depends?.map(parseRequirement),
        },
      }),
    });
    const facts = [plural(packed.files, 'file'), formatSize(packed.size)];
    if (packed.key_id) facts.push(`signed by ${packed.key_id}`);
    return this.report(packed, `Packed ${packed.name} ${packed.version} into ${flags.output} (${facts.join(', ')}).`);
  }
}

/** The package's top stands for `/`. */
function parsePrefix(text: string): string {
  if (text.split('/').includes('..'))
    throw inputError('usage', `--prefix ${text} has a \`..\``, 'Write it as opt/tool.');
  return normalizePath(text.replace(/^\/+/, ''));
}
