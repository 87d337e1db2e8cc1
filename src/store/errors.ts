import { defineErrors, Exit } from '../system/errors.js';

export const storeError = defineErrors({
  no_store: Exit.failed,
  store_too_new: Exit.failed,
  store_busy: Exit.failed,
  store_read_only: Exit.failed,
  store_changed: Exit.failed,
  store_unmounted: Exit.failed,
  backend_mismatch: Exit.failed,
  publish_incomplete: Exit.failed,
  database_missing: Exit.security,
  database_damaged: Exit.security,
  log_key_missing: Exit.security,
  log_key_damaged: Exit.security,
  log_tampered: Exit.security,
  unsafe_permissions: Exit.security,
  unexplained_path: Exit.security,
  path_missing: Exit.security,
  package_damaged: Exit.security,
  generation_damaged: Exit.security,
  not_owner: Exit.forbidden,
});

export const RESTORE_HINT = 'Restore it from a backup, and keep this copy as evidence. Nothing was changed.';
