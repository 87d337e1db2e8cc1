import { defineErrors, Exit } from '../system/errors.js';

export const logError = defineErrors({
  event_not_found: Exit.failed,
  no_log: Exit.failed,
  publish_busy: Exit.failed,
  publish_conflict: Exit.failed,
  vkey_malformed: Exit.usage,
  checkpoint_malformed: Exit.usage,
  proof_malformed: Exit.usage,
  record_too_large: Exit.limit,
  record_malformed: Exit.security,
  blob_missing: Exit.security,
  blob_altered: Exit.security,
  tree_damaged: Exit.security,
  log_tampered: Exit.security,
  log_truncated: Exit.security,
  log_forked: Exit.security,
});
