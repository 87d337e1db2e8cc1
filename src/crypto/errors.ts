import { defineErrors, Exit } from '../system/errors.js';

/** What can be wrong with a repository's keys and signatures. */
export const upstreamError = defineErrors({
  keyring_invalid: Exit.usage,
  upstream_unsigned: Exit.security,
  upstream_signature_invalid: Exit.security,
  upstream_key_unknown: Exit.security,
  upstream_key_expired: Exit.security,
  upstream_key_revoked: Exit.security,
  upstream_key_weak: Exit.security,
});
