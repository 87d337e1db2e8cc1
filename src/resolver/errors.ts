import { defineErrors, Exit } from '../system/errors.js';

export const resolverError = defineErrors({
  no_solution: Exit.failed,
  dependency_cycle: Exit.failed,
  resolver_limit: Exit.limit,
});
