import { canonicalJson } from '../../events/canonical-json.js';
import type { TypesOf } from '../../events/catalogue.js';
import type { trustEvents } from '../../events/catalogue/trust.js';
import { fromUtf8 } from '../../system/bytes.js';
import { trustError } from '../../trust/errors.js';
import { parsePolicy } from '../../trust/policy.js';
import { DEFAULT_POLICY } from '../../trust/policy-schema.js';
import { assertKeyChange, type KeyDraft } from '../trust.js';
import type { RuleContext, Rules } from './rule.js';

const judgeKey = (event: KeyDraft, { state }: RuleContext): void => assertKeyChange(state, event);

export const trustRules: Rules<TypesOf<typeof trustEvents>> = {
  'key.added': judgeKey,
  'key.revoked': judgeKey,
  'key.deprecated': judgeKey,
  'key.removed': judgeKey,
  'policy.changed': ({ data: { blobs } }, { blob }) => {
    const meant = blobs.file === undefined ? DEFAULT_POLICY : parsePolicy(blob(blobs.file), 'policy.yaml');
    if (canonicalJson(meant) === fromUtf8(blob(blobs.policy))) return;
    const hint = 'Treat the imports that follow it as unchecked.';
    throw trustError('policy_misrecorded', 'the recorded policy is not what the recorded file says', hint);
  },
};
