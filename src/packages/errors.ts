import { defineErrors, Exit } from '../validation/errors.js';

export const packageError = defineErrors({
  file_collision: Exit.failed,
  package_malformed: Exit.usage,
  unsafe_path: Exit.security,
  unsafe_link: Exit.security,
  special_file: Exit.security,
});
