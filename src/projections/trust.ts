import type { Events, Handlers, TypesOf } from '../events/catalogue.js';
import type { trustEvents } from '../events/catalogue/trust.js';
import { keyError } from '../trust/errors.js';
import { typedKeyId } from '../trust/key-id.js';
import type { KeyRecord } from '../trust/key-record.js';
import { DEFAULT_POLICY, policy, type Policy } from '../trust/policy-schema.js';
import { parseJson } from '../validation/schema.js';
import { didYouMean } from '../validation/suggest.js';
import type { PolicyRow } from './rows.js';
import type { Projecting, State } from './state.js';

const POLICY_KEY = 'policy';

export const trustProjection: Handlers<Projecting, void, TypesOf<typeof trustEvents>> = {
  'key.added': ({ data, seq }, { state }) =>
    putKey(state, { ...data, status: 'trusted', added_seq: seq, changed_seq: seq }),
  'key.deprecated': (event, { state }) => setStatus(state, event, 'deprecated'),
  'key.removed': (event, { state }) => setStatus(state, event, 'removed'),
  'key.revoked': (event, { state }) => setStatus(state, event, 'revoked'),
  'policy.changed': ({ data: { blobs }, seq }, { state, blob }) => {
    const recorded = parseJson(blob(blobs.policy), policy, `the policy of event ${seq}`);
    state.policy.put(POLICY_KEY, { policy: recorded, file: blobs.file, seq });
  },
};

function setStatus(
  state: State,
  { data, seq }: Events['key.deprecated' | 'key.removed' | 'key.revoked'],
  status: KeyRecord['status'],
): void {
  const { name = '', public_key, purposes, added_seq } = state.keys.get(data.id) ?? {};
  putKey(state, { ...data, name, public_key, purposes, status, added_seq, changed_seq: seq });
}

/** Not even a signed event undoes a revocation. Full verification reports one that tries. */
function putKey(state: State, key: KeyRecord): void {
  if (state.keys.get(key.id)?.status !== 'revoked') state.keys.put(key.id, key);
}

/** Undefined while no policy file was ever recorded. */
export function recordedPolicy(state: State): PolicyRow | undefined {
  return state.policy.get(POLICY_KEY);
}

export function policyOf(state: State): Policy {
  return recordedPolicy(state)?.policy ?? DEFAULT_POLICY;
}

export function isInTrustStore({ status }: KeyRecord): boolean {
  return status === 'trusted' || status === 'deprecated';
}

/** The key with this id or name. A name passes to the next key that is added with it. */
export function findKey(state: State, wanted: string): KeyRecord {
  const id = typedKeyId.safeParse(wanted).data;
  const keys = state.keys.values().filter(({ name }) => name !== '');
  const named = keys.filter(({ name }) => name === wanted).sort((a, b) => b.changed_seq - a.changed_seq);
  const key = id === undefined ? (named.find(isInTrustStore) ?? named[0]) : state.keys.get(id);
  if (key) return key;
  const suggestion = didYouMean(
    wanted,
    keys.flatMap(({ id, name }) => [id, name]),
  );
  throw keyError('key_not_found', `the store has no key ${wanted}`, `${suggestion}\`axiom key list\` shows its keys.`);
}

/** What `key list` and `log replay` print. */
export function summarizeKeys(state: State): KeyRecord[] {
  return state.keys.values();
}
