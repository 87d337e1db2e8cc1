import { defineErrors, Exit } from '../system/errors.js';

export const fleetError = defineErrors({
  no_fleet: Exit.failed,
  fleet_unavailable: Exit.failed,
  fleet_damaged: Exit.failed,
  host_not_found: Exit.failed,
  host_exists: Exit.failed,
  history_not_found: Exit.failed,
  nothing_to_acknowledge: Exit.failed,
  lease_lost: Exit.failed,
  sync_timed_out: Exit.failed,
  alert_undelivered: Exit.failed,
  page_tls_invalid: Exit.usage,
  page_cannot_listen: Exit.failed,
  successor_refused: Exit.security,
});
