// A log under another first key is never followed by itself, whatever it says of where it came from.
import { Chain, type Link } from '../audit/log/chain.js';
import type { LogSource } from '../audit/log/source.js';
import { verifyLog } from '../audit/log/verify.js';
import { vouchedRecords } from '../audit/log/vouch.js';
import { nodeCrypto } from '../crypto/node.js';
import { checkEvent, type Events } from '../events/catalogue.js';
import { type Checkpoint, checkCheckpoint, parseCheckpoint } from '../events/tlog/checkpoint.js';
import { toBase64 } from '../system/bytes.js';
import type { AxiomError } from '../system/errors.js';
import { decoded } from '../trust/key-id.js';
import { openIncidents } from './alerts.js';
import type { Fleet, Row } from './database.js';
import { fleetError } from './errors.js';
import { historiesOf, type History, keptSource, positionOf } from './histories.js';
import { revokeLease } from './leases.js';
import { assertKeyIsOwn, closeIncidents, type Decision, NO_LOG_YET, retireHistories } from './roster.js';
import { originOf } from './status.js';

export interface Succession {
  origin: string;
  /** How many events of the old log its owner stands by, and how many of them the fleet has. */
  cited: number;
  kept: number;
}

/** Says what a host serves in place of its own log. No signature has vouched for it, so it only explains. */
export async function describeImpostor(fleet: Fleet, host: Row<'hosts'>, source: LogSource): Promise<string> {
  const first = await firstLinkOf(source);
  const byKey = fleet.selectFrom('hosts').select('name');
  const owner = first && (await byKey.where('first_key', '=', toBase64(first.key)).executeTakeFirst());
  if (owner && owner.name !== host.name) return `it serves the log of ${owner.name}, and not its own`;
  if (creationOf(first)?.predecessor?.origin === originOf(host))
    return `it serves a log that claims to succeed the pinned one, which \`axiom fleet follow ${host.name}\` would accept`;
  return `it serves a log whose first key is not the one pinned for ${host.name}`;
}

async function firstLinkOf(source: LogSource): Promise<Link | undefined> {
  for await (const { records } of source.batches()) {
    const first = records[0] === undefined ? undefined : new Chain(nodeCrypto).add(records[0]);
    if (first) return 'code' in first ? undefined : first;
  }
  return undefined;
}

function creationOf(link: Link | undefined): Events['store.created']['data'] | undefined {
  const { data: event } = checkEvent(link?.body);
  return event?.type === 'store.created' ? event.data : undefined;
}

/** Pins the successor's key, once its first event has been shown to cite the log that the fleet kept. */
export async function followSuccessor(
  fleet: Fleet,
  host: Row<'hosts'>,
  source: LogSource,
  pins: Pick<Row<'hosts'>, 'first_key' | 'source'>,
  decision: Decision,
): Promise<Succession> {
  const { name } = host;
  const { origin, predecessor } = await vouchedCreation(source, decoded(pins.first_key));
  const checkpoint = parseCheckpoint(predecessor?.checkpoint ?? '');
  if (!checkpoint || checkpoint.origin !== originOf(host))
    throw refuse(`${source.name} does not cite the log of ${name}`, name);
  let cited: History | undefined;
  for (const history of await historiesOf(fleet, name)) if (await agrees(fleet, history, checkpoint)) cited ??= history;
  if (!cited) throw refuse(`the checkpoint that ${source.name} cites is not of any history kept for ${name}`, name);

  await fleet.transaction().execute(async (transaction) => {
    await revokeLease(transaction, name);
    await assertKeyIsOwn(transaction, { name, ...pins });
    const changes = { ...pins, ...NO_LOG_YET, origin: JSON.stringify(origin), added_at: new Date().toISOString() };
    await transaction.updateTable('hosts').set(changes).where('name', '=', name).execute();
    await retireHistories(transaction, name, null);
    await closeIncidents(transaction, await openIncidents(transaction, name), decision);
  });
  return { origin, cited: checkpoint.size, kept: cited.size };
}

async function vouchedCreation(source: LogSource, key: Uint8Array): Promise<Events['store.created']['data']> {
  let cause = 'its first event is not valid';
  for await (const { links, finding } of vouchedRecords(nodeCrypto, source, { key })) {
    const creation = creationOf(links[0]);
    if (creation) return creation;
    cause = finding?.message ?? cause;
    break;
  }
  throw fleetError(
    'successor_refused',
    `${source.name}: ${cause}`,
    "Give the new store's log/log.pub, from the host itself.",
  );
}

/** A checkpoint that goes past what was kept cannot be compared, so it has to be signed by one of the history's keys. */
async function agrees(fleet: Fleet, history: History, checkpoint: Checkpoint): Promise<boolean> {
  const keys = positionOf(history)?.keys ?? [];
  if (checkpoint.size > history.size)
    return keys.some((key) => checkCheckpoint(nodeCrypto, checkpoint, key) === 'signed');
  const source = keptSource(fleet, history);
  try {
    const report = await verifyLog(nodeCrypto, source, { checkpoints: [{ name: 'the cited checkpoint', checkpoint }] });
    return report.anchors.checkpoints.length > 0;
  } finally {
    source.close();
  }
}

function refuse(message: string, name: string): AxiomError {
  const hint = `To watch an unrelated log under this name, run \`axiom fleet remove ${name}\` and add it again.`;
  return fleetError('successor_refused', message, hint);
}
