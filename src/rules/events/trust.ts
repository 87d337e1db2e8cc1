import { canonicalJson } from '../../events/canonical-json.js';
import type { TypesOf } from '../../events/catalogue.js';
import type { trustEvents } from '../../events/catalogue/trust.js';
import { findKey, recordedPolicy } from '../../projections/trust.js';
import { fromUtf8 } from '../../system/bytes.js';
import { trustError } from '../../trust/errors.js';
import { parsePolicy } from '../../trust/policy.js';
import { DEFAULT_POLICY } from '../../trust/policy-schema.js';
import { assertKeyChange } from '../trust.js';
import { isSame, type Rules } from './rule.js';

export const trustRules: Rules<TypesOf<typeof trustEvents>> = {
  'key.added': (event, { state }) => {
    assertKeyChange(state, event);
    const known = state.keys.get(event.data.id);
    const trusted = { ...event.data, status: 'trusted', added_seq: known?.added_seq, changed_seq: known?.changed_seq };
    return isSame(known, trusted) ? 'the key was trusted so already' : undefined;
  },
  // Nothing else may be asked here, since no state of a store may stop a revocation. A repeated one records nothing.
  'key.revoked': ({ data }, { state }) =>
    state.keys.get(data.id)?.status === 'revoked' ? 'the key was revoked already' : undefined,
  'key.deprecated': (event, { state }) => {
    assertKeyChange(state, event);
    const { status, until } = findKey(state, event.data.id);
    const isNews = status !== 'deprecated' || (event.data.until ?? until) !== until;
    return isNews ? undefined : 'the key was deprecated already, and it sets no new date';
  },
  'key.removed': (event, { state }) => assertKeyChange(state, event),
  'policy.changed': ({ data: { blobs } }, { state, blob }) => {
    if (blobs.file === recordedPolicy(state)?.file) return 'the file had not changed';
    const meant = blobs.file === undefined ? DEFAULT_POLICY : parsePolicy(blob(blobs.file), 'policy.yaml');
    if (canonicalJson(meant) === fromUtf8(blob(blobs.policy))) return undefined;
    const hint = 'Treat the imports that follow it as unchecked.';
    throw trustError('policy_misrecorded', 'the recorded policy is not what the recorded file says', hint);
  },
};
