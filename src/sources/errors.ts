import { AxiomError, defineErrors, Exit } from '../system/errors.js';

export const cacheError = defineErrors({
  no_caches: Exit.failed,
  cache_exists: Exit.failed,
  cache_not_found: Exit.failed,
  cache_busy: Exit.failed,
  package_not_found: Exit.failed,
  package_ambiguous: Exit.failed,
  nothing_to_bundle: Exit.failed,
  index_too_large: Exit.limit,

  index_invalid: Exit.security,
  index_wrong_key: Exit.security,
  index_expired: Exit.security,
  index_rolled_back: Exit.security,
  index_forked: Exit.security,
  archive_oversized: Exit.security,
  archive_mismatch: Exit.security,
  package_substituted: Exit.security,
  package_damaged: Exit.security,
  package_unsigned: Exit.security,
  bundle_invalid: Exit.security,
});

/** A failure that is a source's doing. `--json` prints the names of the sources beside it. */
export class SourceFailure extends AxiomError {
  constructor(
    cause: AxiomError,
    readonly sources: readonly string[],
    hint = cause.hint,
  ) {
    super(cause.code, cause.exit, cause.message, hint);
  }
}
