import { Flags } from '@oclif/core';

import { certificateFlag, signingKeyFlag } from '../../cli/flags/signing.js';
import { MutatingCommand } from '../../cli/mutating-command.js';
import { sendStream, type Sent } from '../../operations/zfs/send-stream.js';
import { formatSize } from '../../system/sizes.js';
import { readCertificate } from '../../trust/certificate-file.js';
import { openSigningKey } from '../../trust/signing-key.js';
import { plural } from '../../validation/text.js';

export default class ReplicateSend extends MutatingCommand {
  static override summary = "Write the store's packages as a signed ZFS stream, for another host to receive.";
  static override examples = [
    'axiom replicate send --key release.priv --output monday.zfs',
    'axiom replicate send --key release.priv --output tuesday.zfs --incremental',
  ];
  static override flags = {
    output: Flags.string({ summary: 'The stream. Its signature goes to FILE.sig.', helpValue: 'FILE', required: true }),
    key: signingKeyFlag,
    cert: certificateFlag,
    incremental: Flags.boolean({ summary: 'Send only what changed since the last stream.', exclusive: ['from'] }),
    from: Flags.string({ summary: 'Send only what changed since the stream of this snapshot.', helpValue: 'SNAPSHOT' }),
  };

  async run(): Promise<Sent> {
    const { flags } = await this.parse(ReplicateSend);
    const context = await this.writeContext(flags);
    const sent = await sendStream(context, {
      output: flags.output,
      certificate: readCertificate(flags.cert),
      key: await openSigningKey(flags.key),
      from: flags.incremental || flags.from,
    });
    const kind = sent.base === undefined ? 'in full' : `since ${sent.base}`;
    return this.report(
      sent,
      `Wrote the snapshot ${sent.name} ${kind}: ${plural(sent.packages, 'package')}, ${formatSize(sent.size)}.`,
      `Copy ${sent.output} and ${sent.signature} to the receiver.`,
    );
  }
}
