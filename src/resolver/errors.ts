import { defineErrors, Exit } from '../validation/errors.js';

export const resolverError = defineErrors({
  no_solution: Exit.failed,
  dependency_cycle: Exit.failed,
  resolver_limit: Exit.limit,
});
