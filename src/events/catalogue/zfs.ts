import * as z from 'zod';

import { formatSize } from '../../system/sizes.js';
import { keyId, signer } from '../../trust/key-record.js';
import { count, digest, safeName, timestamp } from '../../validation/schema.js';
import { plural } from '../../validation/text.js';
import { defineEvent, type Descriptions } from '../envelope.js';

/** Who asked for a snapshot. gc prunes all but the `manual` ones. */
export const snapshotPurpose = z.enum(['manual', 'safeguard', 'replication']);

/** A hold's tag. It cannot be read as an option, nor start with the dot that ZFS keeps for itself. */
export const holdTag = z.string().regex(/^[A-Za-z0-9][A-Za-z0-9:._-]{0,127}$/);

/** Starts the names of the snapshots that nobody asked for by name. */
export const AUTOMATIC_PREFIX = 'axiom-';

/** ZFS allows no `+`, and Axiom's names have no `:`, so one stands for the other. */
export function escapeZfsName(name: string): string {
  return name.replaceAll('+', ':');
}

/** An item of the `commands` blob. */
export const commandEntry = z.strictObject({
  id: z.string(),
  time: timestamp,
  command: z.string(),
  /** Who ran it, where that was not Axiom. */
  by: z.string().optional(),
});
export type CommandEntry = z.infer<typeof commandEntry>;

/** `snapshot` is the name that `zfs` knows it by. */
const snapshot = { name: safeName, snapshot: z.string() };
/** A stream holds the sender's snapshot `name`: all of it, or what changed since `base`. */
const stream = { name: safeName, base: safeName.optional(), digest, size: count };
const commands = { commands: count, blobs: z.strictObject({ commands: digest }) };

export const zfsEvents = () =>
  [
    defineEvent('snapshot.created', { ...snapshot, purpose: snapshotPurpose }),
    defineEvent('snapshot.held', { ...snapshot, tag: holdTag }),
    defineEvent('snapshot.released', { ...snapshot, tag: holdTag }),
    defineEvent('snapshot.destroyed', snapshot),
    // It went without an event.
    defineEvent('snapshot.lost', snapshot),
    // Zero is no quota.
    defineEvent('quota.changed', { bytes: count }),
    defineEvent('store.unlocked', { key_loaded: z.boolean(), mounted: count }),
    defineEvent('dataset.repaired', { dataset: z.string(), repair: z.string() }),
    // Axiom's own `zfs` commands, up to the entry `through` of its journal.
    defineEvent('zfs.commands_recorded', { ...commands, through: z.string() }),
    // Commands that somebody else ran on the store's datasets.
    defineEvent('zfs.commands_noticed', commands),
    defineEvent('stream.sent', { ...stream, packages: count, key_id: keyId }),
    defineEvent('stream.received', {
      ...stream,
      origin: z.string(),
      /** The sender's event that made the snapshot. */
      sender_seq: count,
      checkpoint: z.string(),
      vkey: z.string(),
      signer,
      /** Where the copy waits for the next incremental stream. */
      copy: z.strictObject({ id: safeName, snapshot: safeName }),
      blobs: z.strictObject({ signature: digest }),
    }),
    defineEvent('stream.forgotten', { origin: z.string() }),
  ] as const;

function kindOf({ base }: { base?: string }): string {
  return base === undefined ? 'a full stream' : 'an incremental stream';
}

export const zfsDescriptions: Descriptions<typeof zfsEvents> = {
  'snapshot.created': ({ name }) => `took the snapshot ${name}`,
  'snapshot.held': ({ name, tag }) => `put the hold ${tag} on the snapshot ${name}`,
  'snapshot.released': ({ name, tag }) => `released the hold ${tag} on the snapshot ${name}`,
  'snapshot.destroyed': ({ name }) => `destroyed the snapshot ${name}`,
  'snapshot.lost': ({ name }) => `found that the snapshot ${name} is gone`,
  'quota.changed': ({ bytes }) => (bytes === 0 ? 'removed the quota' : `set the quota to ${formatSize(bytes)}`),
  'store.unlocked': ({ key_loaded, mounted }) =>
    `${key_loaded ? 'loaded the encryption key and ' : ''}mounted ${plural(mounted, 'dataset')}`,
  'dataset.repaired': ({ dataset, repair }) => `repaired ${dataset}: ${repair}`,
  'zfs.commands_recorded': (data) => `recorded ${plural(data.commands, 'zfs command')} that Axiom ran`,
  'zfs.commands_noticed': (data) => `recorded ${plural(data.commands, 'zfs command')} that Axiom did not run`,
  'stream.sent': (data) => `wrote ${kindOf(data)} of the snapshot ${data.name}, signed by ${data.key_id}`,
  'stream.received': (data) => `received ${kindOf(data)} from ${data.origin}, signed by ${data.signer.key_id}`,
  'stream.forgotten': ({ origin }) => `dropped what was received from ${origin}`,
};
