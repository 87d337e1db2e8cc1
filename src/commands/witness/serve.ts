import { once } from 'node:events';

import { Flags } from '@oclif/core';

import { AxiomCommand } from '../../cli/base-command.js';
import { readVkeys } from '../../cli/flags/verification.js';
import { witnessNameFlag, witnessVkey } from '../../cli/flags/witness.js';
import { nodeCrypto } from '../../crypto/node.js';
import { parseVkey } from '../../events/tlog/note.js';
import { readInputFile } from '../../system/files.js';
import { openSigningKey } from '../../trust/signing-key.js';
import { printableJson } from '../../validation/text.js';
import { WitnessMemory } from '../../witness/memory.js';
import { serveWitness } from '../../witness/server.js';
import { Witness } from '../../witness/witness.js';

export default class WitnessServe extends AxiomCommand {
  static override summary = 'Cosign the checkpoints of logs for as long as they only grow. Run it on another machine.';
  static override examples = [
    'axiom witness serve --name witness.example.org --key witness.priv --state witness.db --log web1.vkey',
    'axiom witness serve --name witness.example.org --key witness.priv --state witness.db --log fleet.vkeys --listen 0.0.0.0:7380 --tls-cert cert.pem --tls-key key.pem',
  ];
  static override flags = {
    name: witnessNameFlag,
    key: Flags.string({
      summary: "The witness's own private key: a file, or a pkcs11: URI.",
      helpValue: 'FILE',
      required: true,
    }),
    state: Flags.string({ summary: 'Its database, which is made if need be.', helpValue: 'FILE', required: true }),
    log: Flags.string({
      summary: 'A log to witness: what `axiom log vkey` prints, or a file of such lines. Repeatable.',
      helpValue: 'VKEY',
      multiple: true,
      required: true,
    }),
    listen: Flags.string({ summary: 'Where to listen.', helpValue: 'HOST:PORT', default: '127.0.0.1:7380' }),
    'tls-cert': Flags.string({
      summary: 'Serve HTTPS with this certificate. Without it, put an HTTPS proxy in front.',
      helpValue: 'FILE',
      dependsOn: ['tls-key'],
    }),
    'tls-key': Flags.string({ summary: "The certificate's key.", helpValue: 'FILE', dependsOn: ['tls-cert'] }),
  };

  async run(): Promise<void> {
    const { flags } = await this.parse(WitnessServe);
    const { reporter } = await this.context(flags);
    const { name, 'tls-cert': cert, 'tls-key': tlsKey } = flags;
    const logs = flags.log.flatMap(readVkeys).map((vkey) => parseVkey(nodeCrypto, 'log', vkey));
    const tls =
      cert === undefined || tlsKey === undefined
        ? undefined
        : { cert: readInputFile(cert), key: readInputFile(tlsKey) };
    const key = await openSigningKey(flags.key);
    const vkey = witnessVkey(name, key.publicKey);
    const memory = new WitnessMemory(flags.state);
    try {
      const witness = new Witness({ name, key, logs, memory, reporter });
      const server = await serveWitness(witness, { address: flags.listen, tls }, reporter);
      const stopped = Promise.race([once(process, 'SIGINT'), once(process, 'SIGTERM')]);
      if (this.jsonEnabled()) await this.write(`${printableJson({ url: server.url, vkey })}\n`);
      this.report(undefined, `Listening at ${server.url} as ${vkey}`);
      await stopped;
      await server.stop();
    } finally {
      memory.close();
    }
  }
}
