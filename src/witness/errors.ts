import { defineErrors, Exit } from '../system/errors.js';

export const witnessError = defineErrors({
  no_witnesses: Exit.usage,
  witness_tls_invalid: Exit.usage,
  witness_cannot_listen: Exit.failed,
  witness_declined: Exit.failed,
  witness_quorum_not_met: Exit.failed,
  witness_state_damaged: Exit.security,
  witness_saw_more: Exit.security,
  witness_saw_other: Exit.security,
  cosignature_invalid: Exit.security,
});
