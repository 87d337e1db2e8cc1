import { Args, Flags } from '@oclif/core';

import { AxiomCommand } from '../../cli/base-command.js';
import { signingKeyFlag } from '../../cli/flags/signing.js';
import { type Certified, certifyKey } from '../../operations/keys/certify.js';
import { openSigningKey } from '../../trust/signing-key.js';
import { formatTime, parseTime } from '../../validation/time.js';

export default class KeyCertify extends AxiomCommand {
  static override summary = 'Have a root key certify a release key. This needs no store.';
  static override examples = [
    'axiom key-certify release.pub --key root.priv --release 2027.1 --expires 2028-01-01 --output release.cert',
  ];
  static override args = { file: Args.string({ description: "The release key's public key.", required: true }) };
  static override flags = {
    key: signingKeyFlag,
    release: Flags.string({ summary: "The release's name.", helpValue: 'NAME', required: true }),
    expires: Flags.string({ summary: 'When it stops being valid.', helpValue: 'DATE', required: true }),
    'not-before': Flags.string({ summary: 'When it starts being valid. Default: at once.', helpValue: 'DATE' }),
    packages: Flags.string({
      summary: 'Limit it to these package names, with * and ? as wildcards. Repeat it, or use commas.',
      helpValue: 'PATTERN',
      aliases: ['package'],
      multiple: true,
      multipleNonGreedy: true,
      delimiter: ',',
    }),
    output: Flags.string({ summary: 'The certificate to write.', helpValue: 'FILE', required: true }),
  };

  async run(): Promise<Certified> {
    const { args, flags } = await this.parse(KeyCertify);
    const { reporter } = await this.context(flags);
    const now = new Date();
    const start = flags['not-before'];
    const request = {
      publicKeyFile: args.file,
      release: flags.release,
      notBefore: start === undefined ? undefined : parseTime(start, '--not-before', now),
      expires: parseTime(flags.expires, '--expires', now),
      packages: flags.packages,
      output: flags.output,
    };
    const certified = certifyKey(await openSigningKey(flags.key), request);
    if (request.expires <= now) reporter.warn('the certificate has already expired, so no store will accept it');
    const { id, issuer, release, expires, packages } = certified;
    return this.report(certified, [
      `Root ${issuer} certifies key ${id} for release ${release} until ${formatTime(expires)}.`,
      `It may sign ${packages?.join(', ') ?? 'any package'}, with \`axiom sign --cert ${flags.output}\`.`,
    ]);
  }
}
