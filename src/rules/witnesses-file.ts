// etc/witnesses.yaml:
//
//   witnesses:
//     - {url: https://witness.example.org, vkey: NAME+ID+KEY, ca: /etc/ssl/ours.pem}
//   quorum: 1
//   after_each_change: true
import * as z from 'zod';

import type { Primitives } from '../crypto/primitives.js';
import { type NoteKey, parseVkey } from '../events/tlog/note.js';
import { toHex } from '../system/bytes.js';
import { about, inputError } from '../system/errors.js';
import { mayHoldSecret, parseUrl } from '../validation/url.js';
import { parseYaml, yamlBoolean, yamlInteger, yamlList } from '../validation/yaml.js';

export const WITNESSES_FILE = 'witnesses.yaml';
const MOST_WITNESSES = 32;

const file = z.strictObject({
  witnesses: yamlList(z.strictObject({ url: z.string(), vkey: z.string(), ca: z.string().optional() })),
  quorum: yamlInteger(1, MOST_WITNESSES).optional(),
  after_each_change: yamlBoolean.default(false),
  timeout: yamlInteger(1, 600).default(10),
});

export interface WitnessConfiguration {
  witnesses: { url: URL; key: NoteKey; caFile?: string }[];
  quorum: number;
  afterEachChange: boolean;
  timeoutMs: number;
}

export function parseWitnessesFile(crypto: Primitives, bytes: Uint8Array, path: string): WitnessConfiguration {
  const parsed = parseYaml(
    bytes,
    z.preprocess((value) => value || {}, file),
    path,
  );
  const witnesses = parsed.witnesses.map(({ url, vkey, ca }) =>
    about(path, () => ({
      url: parseUrl(url, 'url'),
      key: parseVkey(crypto, 'witness', vkey),
      caFile: ca,
    })),
  );
  const { quorum = witnesses.length } = parsed;
  const refuse = (cause: string, hint: string): never => {
    throw inputError('invalid_field', `${path}: ${cause}`, hint);
  };
  if (witnesses.length > MOST_WITNESSES) refuse(`it has more than ${MOST_WITNESSES} witnesses`, 'Remove some.');
  if (new Set(witnesses.map(({ key }) => toHex(key.publicKey))).size < witnesses.length)
    refuse('two witnesses have one key', 'List each witness once.');
  if (quorum > witnesses.length) refuse(`the quorum is ${quorum}, of ${witnesses.length} witnesses`, 'Lower it.');
  // The file's bytes go into the log, which any user can read.
  if (witnesses.some(({ url }) => mayHoldSecret(url)))
    refuse(
      "a witness's url holds a user, a password or a query",
      "Remove it: the log's signature is all that a witness needs.",
    );
  return { witnesses, quorum, afterEachChange: parsed.after_each_change, timeoutMs: parsed.timeout * 1000 };
}
