import { environmentPath } from '../../projections/paths.js';
import type { Layout } from '../../store/layout.js';
import { inputError } from '../../system/errors.js';

/** The environment that was named, or else the active one. `spelling` is how this command names one. */
export function chooseEnvironment(layout: Layout, named: string | undefined, spelling = '--env NAME'): string {
  if (named !== undefined) return named;
  const { AXIOM_ENV: name, AXIOM_ENV_DIR: directory } = process.env;
  if (!name) throw inputError('usage', 'no environment is named, and none is active', `Add ${spelling}.`);
  if (directory && directory !== layout.path(environmentPath(name))) {
    const message = `the active environment is ${directory}, which is not in the store at ${layout.root}`;
    throw inputError('usage', message, `Name its store with --root, or add ${spelling}.`);
  }
  return name;
}
