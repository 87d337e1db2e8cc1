import type { Primitives } from '../../crypto/primitives.js';
import { logError } from '../../events/errors.js';
import { parseCheckpoints, requireCheckpoint } from '../../events/tlog/checkpoint.js';
import { looksLikeVkey, parseVkey } from '../../events/tlog/note.js';
import { parseAuditorPolicy, publicKeyIn } from '../../rules/auditor-policy.js';
import { utf8 } from '../../system/bytes.js';
import type { Options } from '../../verify-types.js';
import type { Pin } from './chain.js';
import type { VerifyOptions } from './verify.js';
import { witnessPolicy } from './witnesses.js';

/** Reads anchors that were given as text, perhaps pasted with stray space around them. */
export function portableOptions(crypto: Primitives, options: Options): VerifyOptions {
  const { key, checkpoints = [], witnesses = [], quorum, full, policy, accept } = options;
  return {
    full,
    policy: policy === undefined ? undefined : parseAuditorPolicy(utf8(policy), 'the policy'),
    accept,
    ...(key !== undefined && parsePin(crypto, key)),
    maxAge: options.maxAge,
    maxUnanchored: options.maxUnanchored,
    cosignatures: parseCheckpoints(options.cosignatures ?? ''),
    witnesses: witnessPolicy(crypto, witnesses, quorum),
    checkpoints: checkpoints.map((text, index) => {
      const name = `checkpoint ${index + 1}`;
      return { name, checkpoint: requireCheckpoint(text, name) };
    }),
  };
}

function parsePin(crypto: Primitives, text: string): Pin {
  if (looksLikeVkey(text)) {
    const { publicKey, name } = parseVkey(crypto, 'log', text);
    return { key: publicKey, origin: name };
  }
  const key = publicKeyIn(text);
  if (key) return { key };
  throw logError(
    'vkey_malformed',
    'the key is not an Ed25519 public key',
    'Give the text of log.pub, or a verifier key.',
  );
}
