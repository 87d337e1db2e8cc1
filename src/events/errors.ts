import { defineErrors, Exit } from '../validation/errors.js';

export const logError = defineErrors({
  event_not_found: Exit.failed,
  record_too_large: Exit.limit,
  record_malformed: Exit.security,
  blob_missing: Exit.security,
  blob_altered: Exit.security,
});
