import { defineErrors, Exit } from '../../system/errors.js';

export const debianError = defineErrors({
  invalid_control: Exit.usage,
  deb_malformed: Exit.usage,
  deb_control_too_large: Exit.limit,
});
