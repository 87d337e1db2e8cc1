import { inputError } from '../system/errors.js';
import { truncate } from './text.js';

/** Names become folder names, so none can hold a slash, or start with a dot or a dash. */
export const NAME_PATTERN = /^[A-Za-z0-9_][A-Za-z0-9._+-]{0,127}$/;
export const NAME_RULE = 'a letter, digit or _, then at most 127 letters, digits and . _ + -';

/** Checks the name of a package, profile, environment or the like. */
export function parseName(text: string, kind: string): string {
  if (NAME_PATTERN.test(text)) return text;
  throw inputError('invalid_name', `"${truncate(text, 200)}" is not a valid ${kind} name`, `Use ${NAME_RULE}`);
}
