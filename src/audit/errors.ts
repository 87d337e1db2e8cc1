import { defineErrors, Exit } from '../system/errors.js';

export const auditError = defineErrors({
  moment_not_found: Exit.failed,
  moment_ambiguous: Exit.usage,
  path_not_found: Exit.failed,
  path_not_from_package: Exit.failed,
  finding_not_found: Exit.failed,
  log_truncated: Exit.security,
  repair_refused: Exit.security,
});
