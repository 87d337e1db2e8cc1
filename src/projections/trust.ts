import * as z from 'zod';

import type { Handlers } from '../events/catalogue.js';
import { decoded, publicKeyPem } from '../trust/key-id.js';
import { DEFAULT_POLICY, type Policy, policy } from '../trust/policy-schema.js';
import { count } from '../validation/schema.js';
import { TRUSTED_KEYS } from './paths.js';
import type { Projecting, State } from './state.js';
import type { View } from './views.js';

export const policyRow = z.strictObject({ policy, seq: count });
export type PolicyRow = z.infer<typeof policyRow>;

export const trustProjection: Handlers<Projecting> = {
  'key.added': ({ data, seq }, { state }) =>
    state.keys.put(data.id, { ...data, status: 'trusted', added_seq: seq, changed_seq: seq }),
};

export function policyOf(state: State): Policy {
  return state.policy.get('policy')?.policy ?? DEFAULT_POLICY;
}

export function keyView(state: State, id: string): View {
  const path = `${TRUSTED_KEYS}/${id}.pub`;
  const key = state.keys.get(id);
  if (key?.public_key === undefined || key.status === 'removed' || key.status === 'revoked')
    return { path, kind: 'absent' };
  return { path, kind: 'file', text: publicKeyPem(decoded(key.public_key)), seq: key.changed_seq };
}
