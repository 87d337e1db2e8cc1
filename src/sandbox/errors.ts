import { defineErrors, Exit } from '../system/errors.js';

export const sandboxError = defineErrors({
  sandbox_unavailable: Exit.failed,
  sandbox_not_removed: Exit.failed,
  build_timeout: Exit.limit,
});
