// The flags that say what a log is held against, for every command that verifies one.
import { existsSync } from 'node:fs';

import { Args, Flags } from '@oclif/core';

import type { NamedCheckpoint } from '../../audit/log/anchors.js';
import { ThreadedSignatures } from '../../audit/log/signature-pool.js';
import type { Judging, VerifyOptions } from '../../audit/log/verify.js';
import { witnessPolicy, type WitnessPolicy } from '../../audit/log/witnesses.js';
import { nodeCrypto } from '../../crypto/node.js';
import { type Checkpoint, parseCheckpoints, requireCheckpoint } from '../../events/tlog/checkpoint.js';
import { looksLikeVkey, parseVkey } from '../../events/tlog/note.js';
import { MAX_COSIGNATURES_BYTES } from '../../events/tlog/tiles.js';
import type { Context } from '../../operations/context.js';
import { ACKNOWLEDGEMENT_HASH, parseAuditorPolicy } from '../../rules/auditor-policy.js';
import { inputError } from '../../system/errors.js';
import { readInputFile } from '../../system/files.js';
import { MiB } from '../../system/sizes.js';
import { parseDuration } from '../../validation/numbers.js';
import { decodeText, truncate } from '../../validation/text.js';
import { looksLikeUrl, parseUrl, publicUrl } from '../../validation/url.js';
import { integerFlag } from './common.js';

export const sourceArg = Args.string({
  description: "An export, a store's root, or published tiles (a folder or an HTTPS address). Default: this store.",
});

export const witnessFlags = {
  witness: Flags.string({
    summary: 'Demand a cosignature by this witness: its verifier key, or a file that holds it. Repeatable.',
    helpValue: 'VKEY',
    multiple: true,
    multipleNonGreedy: true,
  }),
  quorum: Flags.string({ summary: 'How many of those witnesses are enough. Default: all.', helpValue: 'N' }),
};

/** The flags of every command that judges decisions. */
export const judgingFlags = {
  policy: Flags.string({
    summary: "Your own policy, which every event has to meet whatever the host's was.",
    helpValue: 'FILE',
  }),
  accept: Flags.string({
    summary: 'Accept the acknowledgement in this event, given by its number or hash. Repeatable.',
    helpValue: 'EVENT',
    multiple: true,
    multipleNonGreedy: true,
  }),
};

export interface JudgingFlags {
  policy?: string;
  accept?: string[];
}

export function readJudging({ policy, accept = [] }: JudgingFlags): Judging {
  const wrong = accept.find((given) => !/^(?:0|[1-9]\d{0,14})$/.test(given) && !ACKNOWLEDGEMENT_HASH.test(given));
  if (wrong !== undefined) {
    const hint = 'Give the number or the hash that `axiom log acknowledge` printed.';
    throw inputError('usage', `--accept: "${truncate(wrong, 100)}" names no event`, hint);
  }
  return { policy: policy === undefined ? undefined : parseAuditorPolicy(readInputFile(policy), policy), accept };
}

export const verificationFlags = {
  key: Flags.string({
    summary: "Pin the log's first key: a copy of log/log.pub, or its verifier key.",
    helpValue: 'PUB',
  }),
  checkpoint: Flags.string({
    summary: 'A checkpoint that the log has to extend: a file or an HTTPS address. Repeatable.',
    helpValue: 'FILE',
    multiple: true,
    multipleNonGreedy: true,
  }),
  ...witnessFlags,
  cosignatures: Flags.string({
    summary: "A copy of the store's log/cosignatures, to hold an export's times against.",
    helpValue: 'FILE',
    dependsOn: ['witness'],
  }),
  'max-age': Flags.string({ summary: 'Fail unless an anchor is at most this old, such as 2h.', helpValue: 'DURATION' }),
  'max-unanchored': Flags.string({ summary: 'Fail if more events lie past the last anchor.', helpValue: 'N' }),
  ...judgingFlags,
  full: Flags.boolean({ summary: 'Check every signature, and make every decision again.' }),
  ca: Flags.string({ summary: 'The certificate of a private authority, for HTTPS addresses.', helpValue: 'FILE' }),
};

export interface VerificationFlags extends JudgingFlags {
  key?: string;
  checkpoint?: string[];
  witness?: string[];
  quorum?: string;
  cosignatures?: string;
  'max-age'?: string;
  'max-unanchored'?: string;
  full?: boolean;
  ca?: string;
}

export async function readVerification({ reporter }: Context, flags: VerificationFlags): Promise<VerifyOptions> {
  const pinned = flags.key === undefined ? undefined : await readLogKey(flags.key);
  return {
    reporter,
    ...readJudging(flags),
    full: flags.full,
    pool: flags.full ? new ThreadedSignatures() : undefined,
    key: pinned?.publicKey,
    origin: pinned?.name,
    maxAge: flags['max-age'] === undefined ? undefined : parseDuration(flags['max-age'], '--max-age'),
    maxUnanchored: integerFlag(flags['max-unanchored'], '--max-unanchored', 0),
    cosignatures: flags.cosignatures === undefined ? undefined : readCosignatures(flags.cosignatures),
    witnesses: readWitnessPolicy(flags),
    checkpoints: await Promise.all((flags.checkpoint ?? []).map((place) => readCheckpoint(place, flags.ca))),
  };
}

export function readWitnessPolicy({ witness = [], quorum }: VerificationFlags): WitnessPolicy | undefined {
  return witnessPolicy(nodeCrypto, witness.flatMap(readVkeys), integerFlag(quorum, '--quorum', 1));
}

/** A verifier key, or a file of them, one a line. An empty file gives an empty key, which no parser takes. */
export function readVkeys(given: string): string[] {
  if (looksLikeVkey(given) && !existsSync(given)) return [given];
  return readText(given)
    .trim()
    .split(/\s*\n\s*/);
}

/** A verifier key also says which log it is for. */
export async function readLogKey(given: string): Promise<{ publicKey: Uint8Array; name?: string }> {
  // Read once, since it may be a pipe.
  const bytes = looksLikeVkey(given) && !existsSync(given) ? Buffer.from(given) : readInputFile(given);
  const text = decodeText(bytes, given);
  if (looksLikeVkey(text)) return parseVkey(nodeCrypto, 'log', text);
  const { parsePublicKey } = await import('../../trust/public-key-file.js');
  return { publicKey: parsePublicKey(bytes, given) };
}

export function readText(path: string): string {
  return decodeText(readInputFile(path), path);
}

function readCosignatures(path: string): Checkpoint[] {
  const checkpoints = parseCheckpoints(decodeText(readInputFile(path, MAX_COSIGNATURES_BYTES), path));
  if (checkpoints.length > 0) return checkpoints;
  throw inputError('usage', `${path} holds no signed checkpoint`, "Give a copy of the store's log/cosignatures.");
}

async function readCheckpoint(place: string, caFile: string | undefined): Promise<NamedCheckpoint> {
  if (!looksLikeUrl(place)) return { name: place, checkpoint: requireCheckpoint(readText(place), place) };
  const [{ getBytes }, { readCa }] = await Promise.all([import('../../net/client.js'), import('../../net/ca.js')]);
  const url = parseUrl(place, '--checkpoint');
  const bytes = await getBytes(url, { maxBytes: MiB, ca: caFile === undefined ? undefined : readCa(caFile) });
  return { name: publicUrl(url), checkpoint: requireCheckpoint(decodeText(bytes, publicUrl(url)), publicUrl(url)) };
}
