import { Args, Flags } from '@oclif/core';

import { AxiomCommand } from '../cli/base-command.js';
import { integerFlag } from '../cli/flags/common.js';
import { pack, type Packed } from '../operations/packages/pack.js';
import { parseRequirement } from '../packages/constraint.js';
import { isVersion, VERSION_RULE } from '../packages/version.js';
import { inputError } from '../system/errors.js';
import { formatSize } from '../system/sizes.js';
import { parseName } from '../validation/names.js';
import { plural } from '../validation/text.js';

const BARE = { dependsOn: ['name'], helpGroup: 'BARE TREE' };

export default class Pack extends AxiomCommand {
  static override summary = 'Make a package archive of a package directory, any tree or tarball, or a FreeBSD .pkg.';
  static override examples = [
    'axiom pack jq/ --output jq-1.7.1.tar.zst',
    'axiom pack tool-2.1-linux.tar.gz --name tool --version 2.1 --key me.priv --output tool.tar.gz',
    'axiom pack curl-8.9.1.pkg --drop-outside-links --key me.priv --output curl.tar.xz',
  ];
  static override args = { source: Args.string({ description: 'A folder, tar archive or .pkg.', required: true }) };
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
      ...BARE,
      summary: 'A package that it needs. May be repeated.',
      helpValue: 'NAME[@CONSTRAINT]',
      multiple: true,
      multipleNonGreedy: true,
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
      key: flags.key,
      certificate: flags.cert,
      ...(name !== undefined && {
        describe: {
          name: parseName(name, 'package'),
          version,
          revision: integerFlag(flags.revision, '--revision', 0),
          description: flags.description,
          dependencies: flags.depends?.map(parseRequirement),
        },
      }),
    });
    const facts = [plural(packed.files, 'file'), formatSize(packed.size)];
    if (packed.key_id) facts.push(`signed by ${packed.key_id}`);
    return this.report(packed, `Packed ${packed.name} ${packed.version} into ${flags.output} (${facts.join(', ')}).`);
  }
}
