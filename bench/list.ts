// What a short command costs: starting Axiom, and reading a row for each package.
import { axiom, compare, measure, type Settings } from './measure.js';
import { otherBuild, smallPackages, storeMadeBy, storeOfPackages } from './stores.js';

export async function benchList({ rounds, scale }: Settings, other?: string): Promise<void> {
  const packages = Math.ceil(210 * scale);
  const ours = await storeOfPackages('list', packages);
  const theirs = other && storeMadeBy(otherBuild(other), 'list-other', await smallPackages(0, packages));
  compare(`\`list\` of ${packages} packages`, rounds, {
    Axiom: () => measure(axiom(ours, 'list')),
    '`node -e 0`': () => measure([process.execPath, '-e', '0']),
    ...(theirs && { 'The other build': () => measure(otherBuild(other)(theirs, 'list')) }),
  });
}
