// Reads and checks everything that is pinned for a host of a fleet, so that a mistake shows when it is added.
import { resolve } from 'node:path';

import { Flags } from '@oclif/core';

import { actorLabel } from '../../audit/history/formats.js';
import { parseLogAddress } from '../../audit/log/remote-files.js';
import { witnessPolicy } from '../../audit/log/witnesses.js';
import { nodeCrypto } from '../../crypto/node.js';
import { fleetPolicy } from '../../fleet/policy.js';
import type { Decision, HostPins, RosterEntry } from '../../fleet/roster.js';
import { readCa } from '../../net/ca.js';
import { currentActor } from '../../operations/context.js';
import { toBase64 } from '../../system/bytes.js';
import { inputError } from '../../system/errors.js';
import { parseName } from '../../validation/names.js';
import { parseDuration } from '../../validation/numbers.js';
import { DAY_MS } from '../../validation/time.js';
import { looksLikeUrl } from '../../validation/url.js';
import { integerFlag } from './common.js';
import { readLogKey, readText, readVkeys } from './verification.js';

const LONGEST_SILENCE_MS = 3650 * DAY_MS;

export async function readPins(entry: RosterEntry): Promise<HostPins> {
  const name = parseName(entry.name, 'host');
  const key = await readLogKey(entry.key);
  const { origin = key.name, ca, max_silence: silence } = entry;
  if (origin !== (key.name ?? origin))
    throw inputError(
      'usage',
      `the key is of the log ${key.name}, not ${origin}`,
      'Leave the origin out, or correct it.',
    );
  const witnesses = (entry.witnesses ?? []).flatMap(readVkeys).map((vkey) => vkey.trim());
  const quorum = integerFlag(entry.quorum, 'quorum', 1);
  witnessPolicy(nodeCrypto, witnesses, quorum);
  if (ca !== undefined) readCa(ca);
  return {
    name,
    source: readSource(entry.source),
    ca: ca === undefined ? null : resolve(ca),
    first_key: toBase64(key.publicKey),
    origin: origin === undefined ? null : JSON.stringify(origin),
    witnesses: witnesses.join('\n'),
    quorum: quorum ?? null,
    max_silence_seconds:
      silence === undefined
        ? null
        : Math.ceil(parseDuration(silence, 'max-silence', undefined, LONGEST_SILENCE_MS) / 1000),
    policy: entry.policy === undefined ? null : readPolicy(entry.policy),
  };
}

function readPolicy(path: string): string {
  const text = readText(path);
  fleetPolicy(text, path);
  return text;
}

/** A path is made absolute, since a sync may run from any folder. */
export function readSource(source: string): string {
  if (source === '') throw inputError('usage', 'the source is empty', 'Name a log.');
  if (!looksLikeUrl(source)) return resolve(source);
  parseLogAddress(source);
  return source;
}

export const reasonFlag = Flags.string({
  summary: 'Why. It is kept with the alerts.',
  helpValue: 'TEXT',
  required: true,
});

export function decisionOf({ reason }: { reason: string }): Decision {
  if (reason.trim() === '') throw inputError('usage', '--reason is empty', 'Say why, for whoever reads it later.');
  return { by: actorLabel(currentActor()), reason };
}
