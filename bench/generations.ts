// Whether generations that were collected long ago slow the commands that read generations.
import { createProfile, setRequests } from '../src/operations/environments/profiles.js';
import { realize } from '../src/operations/environments/realize.js';
import { resolveProfile } from '../src/operations/environments/resolve.js';
import { mutate } from '../src/operations/mutate.js';
import { collectGarbage } from '../src/operations/packages/gc.js';
import { DEFAULT_LIMITS } from '../src/resolver/limits.js';
import { DEFAULT_KEEP } from '../src/rules/garbage.js';
import { axiom, compare, measure, type Settings } from './measure.js';
import { contextOf, keptStore, storeOfPackages } from './stores.js';

const PACKAGES = 1000;

/** Each generation leaves out another package, so that each has a lock of its own. */
async function makeStore(root: string, collected: number): Promise<void> {
  await storeOfPackages(root, PACKAGES + 1);
  const requests = (omitted: number) =>
    Array.from({ length: PACKAGES }, (_, index) => ({
      name: `p${(omitted + 1 + index) % (PACKAGES + 1)}`,
      version: '*',
    }));
  await mutate(contextOf(root), (change) => createProfile(change, 'env'));
  for (let generation = 0; generation < collected + DEFAULT_KEEP; generation++) {
    await mutate(contextOf(root), (change) => {
      setRequests(change, 'env', requests(generation));
      resolveProfile(change, 'env', { limits: DEFAULT_LIMITS, now: () => performance.now() });
      realize(change, 'env', 'env', 'error');
    });
  }
  await mutate(contextOf(root), (change) => collectGarbage(change, { generations: DEFAULT_KEEP }));
}

export async function benchGenerations(settings: Settings): Promise<void> {
  const { rounds, scale } = settings;
  const storeAfter = (collected: number): Promise<string> =>
    keptStore(settings, `generations-${collected}`, (root) => makeStore(root, collected));
  const collected = Math.max(4, Math.ceil(200 * scale));
  const [many, few] = [await storeAfter(collected), await storeAfter(3)];
  for (const command of ['env list', 'gc --dry-run']) {
    compare(`\`${command}\` after ${collected} collected generations`, rounds, {
      many: () => measure(axiom(many, ...command.split(' '))),
      'After 3': () => measure(axiom(few, ...command.split(' '))),
    });
  }
}
