import type { Primitives } from '../../crypto/primitives.js';
import { isPrimeOrderPoint } from '../../crypto/weak-keys.js';
import { logError } from '../../events/errors.js';
import { requireCheckpoint } from '../../events/tlog/checkpoint.js';
import { looksLikeVkey, parseVkey } from '../../events/tlog/note.js';
import { decoded, SPKI_PREFIX_BASE64 } from '../../trust/key-id.js';
import type { Options } from '../../verify-types.js';
import type { VerifyOptions } from './verify.js';
import { witnessPolicy } from './witnesses.js';

/** Reads anchors that were given as text, perhaps pasted with stray space around them. */
export function portableOptions(crypto: Primitives, options: Options): VerifyOptions {
  const { key, checkpoints = [], witnesses = [], quorum, full } = options;
  return {
    full,
    key: key === undefined ? undefined : parseLogKey(crypto, key),
    witnesses: witnessPolicy(crypto, witnesses, quorum),
    checkpoints: checkpoints.map((text, index) => {
      const name = `checkpoint ${index + 1}`;
      return { name, checkpoint: requireCheckpoint(text, name) };
    }),
  };
}

function parseLogKey(crypto: Primitives, text: string): Uint8Array {
  if (looksLikeVkey(text)) return parseVkey(crypto, 'log', text).publicKey;
  const base64 = text.replace(/-----(BEGIN|END) PUBLIC KEY-----|\s/g, '');
  const key = decoded(base64.startsWith(SPKI_PREFIX_BASE64) ? base64.slice(SPKI_PREFIX_BASE64.length) : base64);
  if (isPrimeOrderPoint(key)) return key;
  throw logError(
    'vkey_malformed',
    'the key is not an Ed25519 public key',
    'Give the text of log.pub, or a verifier key.',
  );
}
