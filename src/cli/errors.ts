import { defineErrors, Exit } from '../system/errors.js';

export const cliError = defineErrors({
  declined: Exit.failed,
  confirmation_needed: Exit.usage,
  root_refused: Exit.forbidden,
});
