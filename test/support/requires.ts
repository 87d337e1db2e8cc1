import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';

const searchPath = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin', '/sbin'];

export const isRoot = process.geteuid() === 0;

export function findTool(name) {
  return searchPath.map((directory) => join(directory, name)).find((path) => existsSync(path));
}

/** Skips a test or suite, saying why. `.ci/run` provides everything, so there a skip is a failure. */
export function skipBecause(context, why) {
  if (process.env.AXIOM_TEST_EVERYTHING) throw new Error(`cannot skip: ${why}`);
  console.log(`\n  skipped: ${context.test.parent.fullTitle()}: ${why}`);
  context.skip();
}

/** Call with mocha's `this`. Each need is `root`, a program's name or an absolute path. */
export function requires(context, ...needs) {
  const isMet = (need) => (need === 'root' ? isRoot : need.startsWith('/') ? existsSync(need) : findTool(need));
  const missing = needs.filter((need) => !isMet(need));
  if (missing.length > 0) skipBecause(context, `needs ${missing.join(', ')}`);
}

/** Playwright throws as it loads on a system that it does not know, such as FreeBSD, so it is loaded only here. */
export async function requireChromium(context) {
  if (!['linux', 'darwin'].includes(process.platform)) skipBecause(context, `playwright lacks ${process.platform}`);
  requires(context, 'chromium');
  return (await import('playwright-core')).chromium;
}
