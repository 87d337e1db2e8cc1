import { Args, Flags } from '@oclif/core';

export const signingKeyFlag = Flags.string({
  summary: 'The private key: a file, or a pkcs11: URI.',
  helpValue: 'FILE',
  required: true,
});

export const certificateFlag = Flags.string({
  summary: 'The certificate that links a release key to its root.',
  helpValue: 'FILE',
});

export const storedKeyArg = Args.string({ description: "The key's id or name.", required: true });
