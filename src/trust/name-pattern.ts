import * as z from 'zod';

export const namePattern = z
  .string()
  .regex(/^[A-Za-z0-9._+*?-]{1,128}$/, 'expected a package name, in which * and ? are wildcards');

export function matchesAny(patterns: readonly string[], name: string): boolean {
  return patterns.some((pattern) => matches(pattern, name));
}

/** Only the last `*` is ever retried, so no pattern takes exponential time as a regular expression could. */
function matches(pattern: string, name: string): boolean {
  let inPattern = 0;
  let inName = 0;
  let retry: { inPattern: number; inName: number } | undefined;
  while (inName < name.length) {
    const wanted = pattern[inPattern];
    if (wanted === '*') {
      retry = { inPattern: ++inPattern, inName };
    } else if (wanted === '?' || wanted === name[inName]) {
      inPattern++;
      inName++;
    } else if (retry) {
      inPattern = retry.inPattern;
      inName = ++retry.inName;
    } else {
      return false;
    }
  }
  return /^\**$/.test(pattern.slice(inPattern));
}
