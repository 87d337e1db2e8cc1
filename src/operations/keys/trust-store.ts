import { parse } from 'node:path';

import type { PackageRef } from '../../events/catalogue/packages.js';
import { currentGenerations } from '../../projections/environments.js';
import { allPackages } from '../../projections/find-packages.js';
import type { State } from '../../projections/state.js';
import { findKey, isInTrustStore } from '../../projections/trust.js';
import { assertKeyChange, isNameFree, type KeyDraft } from '../../rules/trust.js';
import { toBase64 } from '../../system/bytes.js';
import { AxiomError } from '../../system/errors.js';
import { readInputFile } from '../../system/files.js';
import { keyIdOf, typedKeyId } from '../../trust/key-id.js';
import { type KeyRecord, type Purpose, PURPOSES } from '../../trust/key-record.js';
import { parsePublicKey } from '../../trust/public-key-file.js';
import { isAmong } from '../../trust/quorum.js';
import { standingOf } from '../../trust/standing.js';
import type { Context } from '../context.js';
import { mutate } from '../mutate.js';
import type { Change } from '../write-path/change.js';

/** `changed` is false where the key was so already, and nothing was recorded. */
export type ChangedKey = KeyRecord & { changed: boolean };

export interface Revocation extends ChangedKey {
  /** The stored packages that it leaves unusable, and the environments that hold any of them. */
  packages: PackageRef[];
  environments: { name: string }[];
}

function changeKey(change: Change, draft: KeyDraft, isSoAlready: boolean): ChangedKey {
  if (!isSoAlready) {
    assertKeyChange(change.state, draft);
    change.emit(draft);
  }
  return { ...findKey(change.state, draft.data.id), changed: !isSoAlready };
}

export interface KeyTerms {
  name?: string;
  purposes?: readonly Purpose[];
}

export async function addKeyFile(context: Context, file: string, terms: KeyTerms = {}): Promise<ChangedKey> {
  // The file may be a pipe, so it is read before the lock is taken. It is parsed after, so that a refusal is recorded.
  const bytes = readInputFile(file);
  return (await mutate(context, (change) => addKey(change, parsePublicKey(bytes, file), file, terms))).result;
}

function addKey(change: Change, publicKey: Uint8Array, file: string, terms: KeyTerms): ChangedKey {
  const { state } = change;
  const id = keyIdOf(publicKey);
  const record = state.keys.get(id);
  const known = record && isInTrustStore(record) ? record : undefined;
  const name = terms.name ?? known?.name ?? nameFromFile(state, file, id);
  // Repeating the command without a purpose must not lift a limit. Naming every purpose does.
  const named = PURPOSES.filter((purpose) => terms.purposes?.includes(purpose));
  const purposes = named.length === 0 ? known?.purposes : named.length < PURPOSES.length ? named : undefined;
  const data = { id, name, public_key: toBase64(publicKey), ...(purposes && { purposes }) };
  const hasSameTerms = known?.name === name && known.purposes?.join() === purposes?.join();
  const isSoAlready = hasSameTerms && known.status === 'trusted' && known.public_key === data.public_key;
  return changeKey(change, { type: 'key.added', data }, isSoAlready);
}

function nameFromFile(state: State, file: string, id: string): string {
  const plain = parse(file).name.replace(/[^A-Za-z0-9._+-]+/g, '-');
  const name = plain.replace(/^[._+-]+/, '').slice(0, 100) || 'key';
  return isNameFree(state, name, id) ? name : `${name}-${id}`;
}

export function deprecateKey(change: Change, wanted: string, end?: Date): ChangedKey {
  const key = findKey(change.state, wanted);
  // Repeating the command without a date must not give a key its time back.
  const until = end?.toISOString() ?? key.until;
  const data = { id: key.id, ...(until && { until }) };
  return changeKey(change, { type: 'key.deprecated', data }, key.status === 'deprecated' && key.until === until);
}

export function removeKey(change: Change, wanted: string): ChangedKey {
  const key = findKey(change.state, wanted);
  return changeKey(change, { type: 'key.removed', data: { id: key.id } }, !isInTrustStore(key));
}

export function revokeKey(change: Change, wanted: string): Revocation {
  const { state, context } = change;
  const id = typedKeyId.safeParse(wanted).data ?? findKey(state, wanted).id;
  const known = state.keys.get(id);
  const key = changeKey(change, { type: 'key.revoked', data: { id } }, known?.status === 'revoked');
  try {
    return { ...key, ...reachOf(change, id, known !== undefined) };
  } catch (error) {
    // A damaged row of some package must not stop the revocation itself.
    if (!(error instanceof AxiomError)) throw error;
    context.reporter.warn(`what rests on key ${id} cannot be listed: ${error.message}. ${error.hint}`);
    return { ...key, packages: [], environments: [] };
  }
}

function reachOf({ state, context }: Change, id: string, isKnown: boolean): Omit<Revocation, keyof ChangedKey> {
  const signed = allPackages(state).filter(({ signers }) => signers.some((signer) => isAmong(signer, [id])));
  if (!isKnown && signed.length === 0) {
    context.reporter.warn(`key ${id} was never added and signed no stored package: check that the id is right`);
  }
  const certified = signed.flatMap(({ signers }) => signers.filter(({ root }) => root?.key_id === id));
  for (const releaseId of new Set(certified.map(({ key_id }) => key_id))) {
    const release = state.keys.get(releaseId);
    if (!release || !isInTrustStore(release)) continue;
    context.reporter.warn(`key ${releaseId}, which it certified, is also trusted directly: revoke it too if in doubt`);
  }

  const unusable = signed.filter((row) => !standingOf(row, state.keys).usable);
  const ids = new Set(unusable.map((row) => row.id));
  const exposed = currentGenerations(state).filter(({ packages }) => packages.some((entry) => ids.has(entry.id)));
  return {
    packages: unusable.map(({ id, name, version, revision }) => ({ id, name, version, revision })),
    environments: exposed.map(({ name }) => ({ name })),
  };
}
