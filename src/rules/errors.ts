import { defineErrors, Exit } from '../system/errors.js';

export const ruleError = defineErrors({
  package_collected: Exit.failed,
  package_revoked: Exit.security,
  signature_lost: Exit.security,
  build_id_collision: Exit.security,
  profile_not_resolved: Exit.failed,
  nothing_to_roll_back: Exit.failed,
  cache_key_unknown: Exit.security,
  rule_broken: Exit.failed,
  root_not_usable: Exit.failed,
});
