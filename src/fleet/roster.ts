// Who is in the fleet, and the auditor's decisions about them. None of these deletes a kept event.
import { dirname, resolve } from 'node:path';

import * as z from 'zod';

import { readInputFile } from '../system/files.js';
import { MiB } from '../system/sizes.js';
import { safeName } from '../validation/schema.js';
import { looksLikeUrl } from '../validation/url.js';
import { parseYaml } from '../validation/yaml.js';
import { openIncidents, storable } from './alerts.js';
import type { Fleet, Row } from './database.js';
import { fleetError } from './errors.js';
import { revokeLease } from './leases.js';
import { findHost } from './status.js';

export type HostPins = Pick<
  Row<'hosts'>,
  'name' | 'source' | 'ca' | 'first_key' | 'origin' | 'witnesses' | 'quorum' | 'max_silence_seconds' | 'policy'
>;

const settings = {
  witnesses: z.array(z.string()).optional(),
  quorum: z.string().optional(),
  max_silence: z.string().optional(),
  policy: z.string().optional(),
  ca: z.string().optional(),
};
const entry = z.strictObject({
  name: safeName,
  source: z.string().min(1),
  key: z.string().min(1),
  origin: z.string().optional(),
  ...settings,
});
const roster = z.strictObject({
  defaults: z.strictObject(settings).optional(),
  hosts: z
    .array(entry)
    .min(1, 'list at least one host')
    .superRefine((hosts, context) => {
      const names = new Set<string>();
      hosts.forEach(({ name }, index) => {
        if (names.has(name))
          context.addIssue({ code: 'custom', path: [index, 'name'], message: `${name} is listed twice` });
        names.add(name);
      });
    }),
});

/** A host as a person wrote it. */
export type RosterEntry = z.infer<typeof entry>;

/** Paths in a roster start from its own folder. `isLiteral` tells a key that is written out from the name of a file. */
export function readRoster(path: string, isLiteral: (text: string) => boolean): RosterEntry[] {
  const { defaults, hosts } = parseYaml(readInputFile(path, 64 * MiB), roster, path);
  const inFolder = (name: string): string => resolve(dirname(path), name);
  const keyOf = (key: string): string => (isLiteral(key) ? key : inFolder(key));
  return hosts.map((given) => {
    const host = { ...defaults, ...given };
    return {
      ...host,
      source: looksLikeUrl(host.source) ? host.source : inFolder(host.source),
      key: keyOf(host.key),
      witnesses: host.witnesses?.map(keyOf),
      policy: host.policy && inFolder(host.policy),
      ca: host.ca && inFolder(host.ca),
    };
  });
}

export type Enrolment = 'added' | 'updated' | 'unchanged';

/** All of them or none. A host that is there already keeps its history, and may change all but its key and origin. */
export function addHosts(fleet: Fleet, hosts: readonly HostPins[]): Promise<{ name: string; change: Enrolment }[]> {
  return fleet.transaction().execute(async (transaction) => {
    const results = [];
    for (const pins of hosts) results.push({ name: pins.name, change: await addHost(transaction, pins) });
    return results;
  });
}

async function addHost(transaction: Fleet, pins: HostPins): Promise<Enrolment> {
  const { name } = pins;
  await assertKeyIsOwn(transaction, pins);
  const now = new Date().toISOString();
  const old = await transaction.selectFrom('hosts').selectAll().where('name', '=', name).executeTakeFirst();
  if (!old) {
    await transaction
      .insertInto('hosts')
      .values({ ...pins, added_at: now, checks: 0 })
      .execute();
    return 'added';
  }
  const origin = pins.origin ?? old.origin;
  const isSameLog = old.first_key === pins.first_key && origin === (old.origin ?? origin);
  const isRemoved = old.removed_at !== null;
  if (!isSameLog && !isRemoved) {
    const hint = `For its successor, run \`axiom fleet follow ${name}\`. For a log made afresh, run \`axiom fleet remove ${name}\` first.`;
    throw fleetError('host_exists', `${name} is pinned to another key or origin`, hint);
  }
  const changes = isSameLog
    ? { ...pins, origin, removed_at: null }
    : { ...pins, ...NO_LOG_YET, added_at: now, removed_at: null };
  if (JSON.stringify({ ...old, ...changes }) === JSON.stringify(old)) return 'unchanged';
  await revokeLease(transaction, name);
  await transaction.updateTable('hosts').set(changes).where('name', '=', name).execute();
  if (!isSameLog) await retireHistories(transaction, name, null);
  // What other witnesses have seen says nothing of these.
  if (old.witnesses !== pins.witnesses || old.quorum !== pins.quorum)
    await transaction.updateTable('histories').set({ witnessed: 0 }).where('host', '=', name).execute();
  return isRemoved ? 'added' : 'updated';
}

export const NO_LOG_YET = {
  history: null,
  reached_at: null,
  heard_at: null,
  error: null,
  fault: null,
  fault_message: null,
};

/** Two names on one key would let either host pass by serving the other's log. */
export async function assertKeyIsOwn(
  fleet: Fleet,
  { name, first_key }: Pick<HostPins, 'name' | 'first_key'>,
): Promise<void> {
  const other = await fleet
    .selectFrom('hosts')
    .select('name')
    .where('first_key', '=', first_key)
    .where('name', '!=', name)
    .where('removed_at', 'is', null)
    .executeTakeFirst();
  if (!other) return;
  const hint = 'Give each host its own log/log.pub. A cloned machine needs a store of its own.';
  throw fleetError('host_exists', `${name} has the key that is pinned for ${other.name}`, hint);
}

export function removeHost(fleet: Fleet, name: string): Promise<void> {
  return fleet.transaction().execute(async (transaction) => {
    await revokeLease(transaction, name);
    await findHost(transaction, name);
    await transaction
      .updateTable('hosts')
      .set({ removed_at: new Date().toISOString() })
      .where('name', '=', name)
      .execute();
  });
}

export interface Decision {
  by: string;
  reason: string;
}

/** Accepts the history that the host serves now. Returns the messages of the alerts that this closes. */
export function acknowledge(fleet: Fleet, name: string, decision: Decision): Promise<string[]> {
  return fleet.transaction().execute(async (transaction) => {
    await revokeLease(transaction, name);
    const host = await findHost(transaction, name);
    const open = await openIncidents(transaction, name);
    if (open.length === 0)
      throw fleetError(
        'nothing_to_acknowledge',
        `${name} has no tampering to acknowledge`,
        '`axiom fleet alerts` lists the alerts.',
      );
    await closeIncidents(transaction, open, decision);
    await retireHistories(transaction, name, host.history);
    return open.map(({ message }) => message);
  });
}

export async function closeIncidents(
  transaction: Fleet,
  incidents: readonly { id: string }[],
  { by, reason }: Decision,
): Promise<void> {
  const closed = { acknowledged_at: new Date().toISOString(), acknowledged_by: storable(by), reason: storable(reason) };
  for (const { id } of incidents) await transaction.updateTable('alerts').set(closed).where('id', '=', id).execute();
}

/** They stay for `fleet export`, and questions are no longer answered from them. */
export async function retireHistories(transaction: Fleet, host: string, except: string | null): Promise<void> {
  await transaction
    .updateTable('histories')
    .set({ retired_at: new Date().toISOString() })
    .where('host', '=', host)
    .where('id', '!=', except ?? '')
    .where('retired_at', 'is', null)
    .execute();
}
