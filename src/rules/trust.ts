// Which changes to keys are allowed. The write path asks first, and a verifier asks again.
import { isPrimeOrderPoint } from '../crypto/weak-keys.js';
import type { Draft, Events } from '../events/catalogue.js';
import type { State } from '../projections/state.js';
import { findKey, isInTrustStore } from '../projections/trust.js';
import { keyError, trustError } from '../trust/errors.js';
import { decoded, keyIdOf, typedKeyId } from '../trust/key-id.js';

export type KeyDraft = Extract<Draft, { type: `key.${string}` }>;

/** Throws the reason why this change to a key cannot follow `state`. */
export function assertKeyChange(state: State, draft: KeyDraft): void {
  // Any key can be revoked, even one that was never added.
  if (draft.type === 'key.revoked') return;
  const { id } = draft.data;
  if (state.keys.get(id)?.status === 'revoked') {
    throw trustError('key_revoked', `key ${id} is revoked, and that is final`, 'Use a new key: `axiom key-generate`.');
  }
  if (draft.type === 'key.added') return assertAddable(state, draft.data);
  if (!isInTrustStore(findKey(state, id))) {
    throw keyError('key_not_found', `key ${id} was removed`, 'To trust it again, run `axiom key-add`.');
  }
}

function assertAddable(state: State, { id, name, public_key }: Events['key.added']['data']): void {
  const bytes = decoded(public_key);
  if (!isPrimeOrderPoint(bytes)) throw trustError('key_weak', `anybody can sign for key ${id}`, 'Use a new key.');
  if (id !== keyIdOf(bytes) || (state.keys.get(id)?.public_key ?? public_key) !== public_key) {
    throw trustError('key_id_collision', `the id ${id} belongs to a different key`, 'Treat this key as a forgery.');
  }
  if (!isNameFree(state, name, id)) {
    throw keyError('key_name_taken', `the name ${name} means another key`, 'Choose another with --name.');
  }
}

/** A cache is trusted by a key's name or id, so a name has to lead to one key only. */
export function isNameFree(state: State, name: string, id: string): boolean {
  const isAnothersId = (typedKeyId.safeParse(name).data ?? id) !== id;
  return !isAnothersId && !state.keys.values().some((key) => key.name === name && key.id !== id && isInTrustStore(key));
}
