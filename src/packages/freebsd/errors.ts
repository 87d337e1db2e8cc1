import { defineErrors, Exit } from '../../system/errors.js';

export const pkgError = defineErrors({
  pkg_malformed: Exit.usage,
  invalid_ucl: Exit.usage,
  pkg_manifest_too_large: Exit.limit,
  pkg_checksum_mismatch: Exit.security,
  pkg_contents_mismatch: Exit.security,
});
