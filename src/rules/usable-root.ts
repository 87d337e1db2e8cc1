import { ruleError } from './errors.js';

/** The loader also splits at `;` and expands `$ORIGIN`, and a part split off would be a relative path. */
export function unusableRoot(root: string): string | undefined {
  return /[:;$\p{Cc}]/u.test(root)
    ? `${root} holds one of : ; $ or a line break, so its environments cannot go on a search path`
    : undefined;
}

export function assertUsableRoot(root: string): void {
  const problem = unusableRoot(root);
  if (problem) throw ruleError('root_not_usable', problem, 'Move the store to a path without them.');
}
