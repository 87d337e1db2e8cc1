import { defineErrors, Exit } from '../system/errors.js';

export const packageError = defineErrors({
  file_collision: Exit.failed,

  invalid_archive: Exit.usage,
  invalid_listing: Exit.usage,
  invalid_package: Exit.usage,
  invalid_file_name: Exit.usage,

  unsafe_path: Exit.security,
  unsafe_link: Exit.security,
  link_loop: Exit.security,
  special_file: Exit.security,
  duplicate_entry: Exit.security,
  source_changed: Exit.security,

  manifest_too_large: Exit.limit,
  package_too_large: Exit.limit,
  too_many_files: Exit.limit,
  path_too_long: Exit.limit,
});
