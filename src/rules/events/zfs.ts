// No verifier can see the pool, so these rules hold ZFS's events to one another. `audit` holds them to the pool.
import * as z from 'zod';

import type { Events, TypesOf } from '../../events/catalogue.js';
import { AUTOMATIC_PREFIX, commandEntry, escapeZfsName, type zfsEvents } from '../../events/catalogue/zfs.js';
import type { SnapshotRow } from '../../projections/rows.js';
import type { State } from '../../projections/state.js';
import { storeOf } from '../../projections/store.js';
import { placeOfCopy, verifyStatement } from '../streams.js';
import { differingFields, jsonBlob, type Mismatch, type RuleContext, type Rules } from './rule.js';

const commandList = z.array(commandEntry).min(1);
const REPAIR = /^(?:made it again, empty|set (?!(?:setuid|devices)=(?!off$))[\w:.]+=.+)$/s;

export const zfsRules: Rules<TypesOf<typeof zfsEvents>> = {
  'snapshot.created': onZfs(({ data: { name, snapshot, purpose }, seq }, { state }, dataset) => {
    if (state.snapshots.get(name)) return 'there is such a snapshot already';
    if (snapshot !== `${dataset}/store@${escapeZfsName(name)}`) return 'it is not a snapshot of the store by that name';
    const isWellNamed = purpose === 'manual' ? !name.startsWith(AUTOMATIC_PREFIX) : name === AUTOMATIC_PREFIX + seq;
    return isWellNamed ? undefined : `that is not the name of a ${purpose} snapshot`;
  }),
  // A repair records a hold again when it puts the hold back.
  'snapshot.held': onZfs(({ data }, { state }) => (recorded(state, data) ? undefined : NO_SNAPSHOT)),
  'snapshot.released': onZfs(({ data }, { state }) =>
    recorded(state, data)?.holds.some(({ tag }) => tag === data.tag) ? undefined : 'the log records no such hold',
  ),
  'snapshot.destroyed': onZfs(({ data }, { state }) => {
    const row = recorded(state, data);
    return !row ? NO_SNAPSHOT : row.holds.length > 0 ? 'the snapshot is held' : undefined;
  }),
  'snapshot.lost': onZfs(({ data }, { state }) => (recorded(state, data) ? undefined : NO_SNAPSHOT)),
  'quota.changed': onZfs(() => undefined),
  'store.unlocked': onZfs(({ data }) => (data.key_loaded || data.mounted > 0 ? undefined : 'it did nothing')),
  'dataset.repaired': onZfs(({ data }, _, dataset) => {
    if (!`${data.dataset}/`.startsWith(`${dataset}/`)) return "that is not one of the store's datasets";
    return REPAIR.test(data.repair) ? undefined : 'Axiom makes no such repair';
  }),
  'zfs.commands_recorded': onZfs(({ data }, context) => {
    const commands = jsonBlob(context, data.blobs.commands, commandList, 'its list of commands');
    return commands.length === data.commands && commands.at(-1)?.id === data.through ? undefined : OTHER_COMMANDS;
  }),
  'zfs.commands_noticed': onZfs(({ data }, context) =>
    jsonBlob(context, data.blobs.commands, commandList, 'its list of commands').length === data.commands
      ? undefined
      : OTHER_COMMANDS,
  ),
  'stream.sent': onZfs(({ data: { name, base } }, { state }) => {
    const row = state.snapshots.get(name);
    if (row?.purpose !== 'replication' || row.sent) return 'no snapshot of that name was taken for this stream';
    return base === undefined || state.snapshots.get(base)?.sent ? undefined : 'its base was never sent';
  }),
  'stream.received': onZfs(judgeReceipt),
  'stream.forgotten': onZfs(({ data }, { state }) =>
    state.senders.get(data.origin) ? undefined : 'nothing was kept from that sender',
  ),
};

const NO_SNAPSHOT = 'the log records no such snapshot';
const OTHER_COMMANDS = 'its blob lists other commands';

function onZfs<Event>(
  rule: (event: Event, context: RuleContext, dataset: string) => Mismatch,
): (event: Event, context: RuleContext) => Mismatch {
  return (event, context) => {
    const { dataset } = storeOf(context.state);
    return dataset === undefined ? 'the store is not on ZFS' : rule(event, context, dataset);
  };
}

function recorded(state: State, { name, snapshot }: { name: string; snapshot: string }): SnapshotRow | undefined {
  const row = state.snapshots.get(name);
  return row?.snapshot === snapshot ? row : undefined;
}

function judgeReceipt({ data, time, op }: Events['stream.received'], { crypto, state, blob }: RuleContext): Mismatch {
  const trust = { keys: state.keys, now: new Date(time) };
  const { statement, signer } = verifyStatement(crypto, blob(data.blobs.signature), "the stream's signature", trust);
  const { origin, name, base, digest, size, checkpoint, vkey, seq } = statement;
  const copy = placeOfCopy(op, statement, state.senders.get(origin));
  const signed = { origin, name, base, digest, size, checkpoint, vkey, signer, copy, sender_seq: seq };
  const wrong = differingFields(data, { ...signed, blobs: data.blobs });
  return wrong.length > 0 ? `the sender's statement gives another ${wrong.join(', ')}` : undefined;
}

/** Checks the snapshot that a deletion says was taken first. */
export function misnamedSafeguard(state: State, snapshot: string | undefined): Mismatch {
  if (snapshot === undefined) return undefined;
  const row = recorded(state, { name: snapshot.slice(snapshot.indexOf('@') + 1), snapshot });
  return row?.purpose === 'safeguard' ? undefined : `no snapshot ${snapshot} was taken as a safeguard`;
}
