import { defineErrors, Exit } from '../validation/errors.js';

export const trustError = defineErrors({
  signature_missing: Exit.security,
  signature_malformed: Exit.security,
  signature_invalid: Exit.security,
  threshold_not_met: Exit.security,
  unsigned_forbidden: Exit.security,

  key_untrusted: Exit.security,
  key_removed: Exit.security,
  key_deprecated: Exit.security,
  key_revoked: Exit.security,
  root_revoked: Exit.security,
  key_weak: Exit.security,
  key_id_collision: Exit.security,

  certificate_invalid: Exit.security,
  certificate_expired: Exit.security,
  certificate_not_yet_valid: Exit.security,
  certificate_out_of_scope: Exit.security,
  certificate_key_mismatch: Exit.security,
  certificate_issuer_not_root: Exit.security,

  provenance_missing: Exit.security,
  provenance_malformed: Exit.security,
  provenance_unsigned: Exit.security,
  provenance_signature_invalid: Exit.security,
  provenance_signer_untrusted: Exit.security,
  provenance_signer_revoked: Exit.security,
  provenance_output_mismatch: Exit.security,
  provenance_package_mismatch: Exit.security,
  provenance_file_count_mismatch: Exit.security,
  provenance_size_mismatch: Exit.security,
  provenance_builder_untrusted: Exit.security,
  provenance_builder_key_mismatch: Exit.security,
  provenance_too_old: Exit.security,
  provenance_date_invalid: Exit.security,
});

export const keyError = defineErrors({
  key_not_found: Exit.failed,
  key_name_taken: Exit.failed,
  key_malformed: Exit.usage,
  key_is_private: Exit.usage,
  key_exposed: Exit.security,
  passphrase_needed: Exit.usage,
  passphrase_wrong: Exit.security,
  pkcs11_uri_invalid: Exit.usage,
  pkcs11_unavailable: Exit.failed,
  pkcs11_key_not_found: Exit.failed,
  pkcs11_pin_wrong: Exit.security,
  pkcs11_failed: Exit.failed,
});
