import { defineErrors, Exit } from '../system/errors.js';

export const netError = defineErrors({
  unknown_host: Exit.failed,
  connection_failed: Exit.failed,
  proxy_refused: Exit.failed,
  transfer_stalled: Exit.failed,
  transfer_cut_short: Exit.failed,
  server_unavailable: Exit.failed,
  http_not_found: Exit.failed,
  http_error: Exit.failed,
  too_many_redirects: Exit.failed,
  invalid_ca: Exit.usage,
  insecure_url: Exit.security,
  tls_untrusted: Exit.security,
  response_too_large: Exit.limit,
});
