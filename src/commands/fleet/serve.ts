import { once } from 'node:events';

import { Flags } from '@oclif/core';

import { AxiomCommand } from '../../cli/base-command.js';
import { chooseFleet, fleetFlag } from '../../cli/flags/fleet.js';
import { withFleet } from '../../fleet/database.js';
import { servePage } from '../../fleet/page/server.js';
import { readInputFile } from '../../system/files.js';
import { decodeText, printableJson } from '../../validation/text.js';

export default class FleetServe extends AxiomCommand {
  static override summary = "Serve a read-only page of every host's status, and /metrics for Prometheus.";
  static override description =
    'Anywhere but on loopback it needs TLS and a token. It shows what `fleet sync` has kept.';
  static override examples = [
    'axiom fleet serve',
    'axiom fleet serve --listen 0.0.0.0:7390 --tls-cert cert.pem --tls-key key.pem --token-file token',
  ];
  static override flags = {
    fleet: fleetFlag,
    listen: Flags.string({ summary: 'Where to listen.', helpValue: 'HOST:PORT', default: '127.0.0.1:7390' }),
    'tls-cert': Flags.string({
      summary: 'Serve HTTPS with this certificate.',
      helpValue: 'FILE',
      dependsOn: ['tls-key'],
    }),
    'tls-key': Flags.string({ summary: "The certificate's key.", helpValue: 'FILE', dependsOn: ['tls-cert'] }),
    'token-file': Flags.string({
      summary: 'Demand the token in this file, as a bearer token or a password.',
      helpValue: 'FILE',
    }),
  };

  async run(): Promise<void> {
    const { flags } = await this.parse(FleetServe);
    const { reporter } = await this.context(flags);
    const { 'tls-cert': cert, 'tls-key': key, 'token-file': tokenFile } = flags;
    const tls =
      cert === undefined || key === undefined ? undefined : { cert: readInputFile(cert), key: readInputFile(key) };
    const token = tokenFile === undefined ? undefined : decodeText(readInputFile(tokenFile), tokenFile).trim();
    await withFleet(chooseFleet(flags), 'read', async (fleet) => {
      const server = await servePage(fleet, { address: flags.listen, tls, token }, reporter);
      const stopped = Promise.race([once(process, 'SIGINT'), once(process, 'SIGTERM')]);
      if (this.jsonEnabled()) await this.write(`${printableJson({ url: server.url })}\n`);
      this.report(undefined, `Listening at ${server.url}`);
      await stopped;
      await server.stop();
    });
  }
}
