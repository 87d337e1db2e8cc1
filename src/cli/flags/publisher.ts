import { Args, Flags } from '@oclif/core';

import type { Publisher } from '../../sources/signed-document.js';
import { readCertificate } from '../../trust/certificate-file.js';
import { openSigningKey } from '../../trust/signing-key.js';
import { certificateFlag, signingKeyFlag } from './signing.js';

export const noDepsFlag = Flags.boolean({ summary: 'Only the packages named, without what they depend on.' });

export const outgoingArg = Args.string({
  description: 'Packages, which bring their dependencies. Default: every signed package.',
  ignoreStdin: true,
});

export const publisherFlags = { key: signingKeyFlag, cert: certificateFlag, 'no-deps': noDepsFlag };

export async function openPublisher(flags: { key: string; cert?: string }): Promise<Publisher> {
  return { certificate: readCertificate(flags.cert), key: await openSigningKey(flags.key) };
}
