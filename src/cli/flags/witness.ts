import { Flags } from '@oclif/core';

import { nodeCrypto } from '../../crypto/node.js';
import { formatVkey, isKeyName, noteKey } from '../../events/tlog/note.js';
import { inputError } from '../../system/errors.js';

export const witnessNameFlag = Flags.string({
  summary: "The witness's name, such as witness.example.org. It is part of its verifier key.",
  helpValue: 'NAME',
  required: true,
});

export function witnessVkey(name: string, publicKey: Uint8Array): string {
  if (isKeyName(name)) return formatVkey(noteKey(nodeCrypto, 'witness', name, publicKey));
  throw inputError('invalid_name', `"${name}" cannot be a witness's name`, 'Use one with no space and no +.');
}
