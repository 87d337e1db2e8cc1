import * as z from 'zod';

import { matchesGlob } from '../validation/glob.js';

export const namePattern = z
  .string()
  .regex(/^[A-Za-z0-9._+*?-]{1,128}$/, 'expected a package name, in which * and ? are wildcards');

export function matchesAny(patterns: readonly string[], name: string): boolean {
  return patterns.some((pattern) => matchesGlob(pattern, name));
}
