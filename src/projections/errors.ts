import { defineErrors, Exit } from '../system/errors.js';

export const stateError = defineErrors({
  package_not_found: Exit.failed,
  package_ambiguous: Exit.usage,
  profile_not_found: Exit.failed,
  environment_not_found: Exit.failed,
  generation_not_found: Exit.failed,
  projections_damaged: Exit.security,
});

export const REBUILD_HINT = 'Run `axiom log verify`, then `axiom log rebuild`.';
