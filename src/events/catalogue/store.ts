import * as z from 'zod';

import { encodedKey } from '../../trust/key-record.js';
import { count, digest } from '../../validation/schema.js';
import { abridge, plural } from '../../validation/text.js';
import { defineEvent, type Descriptions } from '../envelope.js';

/** A path below the store's root. */
export const storePath = z.string().refine((path) => path.split('/').every((part) => !['', '.', '..'].includes(part)));

/** The format of a new store, and the one that a change migrates an older store to. */
export const FORMAT_VERSION = 2;
const laterFormat = z.int().min(2).max(FORMAT_VERSION);

/** An origin names the log in its checkpoints, whose format allows no space and no plus sign. */
export const ORIGIN_PATTERN = /^[!-*,-~]{1,255}$/;

export const refusal = { command: z.string(), code: z.string(), message: z.string() };

/** The log that a store takes over from, and the last checkpoint of it that its owner still trusted. */
export const predecessor = z.strictObject({ origin: z.string(), checkpoint: z.string() });
export type Predecessor = z.infer<typeof predecessor>;

export const storeEvents = () =>
  [
    defineEvent('store.created', {
      origin: z.string(),
      log_key: encodedKey,
      backend: z.enum(['dir', 'zfs']),
      dataset: z.string().optional(),
      /** It is absent in format 1. */
      format: laterFormat.optional(),
      predecessor: predecessor.optional(),
    }),
    defineEvent('store.migrated', { from: count, to: laterFormat }),
    defineEvent('log.key_rotated', { log_key: encodedKey }),
    // `file` is the exact bytes of witnesses.yaml, and is absent once that is deleted.
    defineEvent('witnesses.changed', {
      names: z.array(z.string()),
      blobs: z.strictObject({ file: digest.optional() }),
    }),
    defineEvent('projections.rebuilt', { rows_corrected: count }),
    defineEvent('command.invoked', { command: z.string(), arguments: z.array(z.string()) }),
    defineEvent('command.refused', refusal),
  ] as const;

export const storeDescriptions: Descriptions<typeof storeEvents> = {
  'store.created': ({ origin, predecessor: old }) =>
    `created the store ${origin}${old ? `, to succeed ${old.origin}` : ''}`,
  'store.migrated': ({ from, to }) => `migrated the store from format ${from} to format ${to}`,
  'log.key_rotated': () => 'replaced the log key',
  'witnesses.changed': ({ names }) => `recorded that the log's witnesses are now ${abridge(names) || 'none'}`,
  'projections.rebuilt': ({ rows_corrected }) => `rebuilt the projections, correcting ${plural(rows_corrected, 'row')}`,
  'command.invoked': (data) => `ran axiom ${[data.command, ...data.arguments].join(' ')}`,
  'command.refused': ({ command, message }) => `was refused ${command}: ${message}`,
};
