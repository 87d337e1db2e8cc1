import { expect } from 'chai';

import { createState } from '../../src/projections/state.js';
import { storeSource } from '../../src/rules/profiles.js';
import { closureOf } from '../../src/sources/closure.js';
import { chooseOffers } from '../../src/sources/offers.js';
import { failureOf } from '../support/errors.js';

function offer(priority: number, name: string, version: string, needs: Record<string, string> = {}) {
  const dependencies = Object.entries(needs).map(([needed, constraint]) => ({ name: needed, version: constraint }));
  const metadata = { name, version, revision: 1, provides: [], conflicts: [], replaces: [], dependencies };
  return { priority, id: `${name} ${version}`, metadata };
}

function chosenFor(name: string, offers: ReturnType<typeof offer>[]): string[] {
  const offersFor = (wanted) => offers.filter(({ metadata }) => metadata.name === wanted);
  const chosen = chooseOffers({ offersFor, names: () => [] }, (offered) =>
    closureOf([{ name, among: [...offered.candidatesFor(name)] }], storeSource(createState(), offered)),
  );
  return chosen.map(({ id, priority }) => `${id} from ${priority}`).sort();
}

describe('choosing among caches', () => {
  it('prefers a higher cache to a higher version', () => {
    const offers = [offer(9, 'lib', '1'), offer(1, 'lib', '99'), offer(1, 'app', '1', { lib: '*' })];
    expect(chosenFor('app', offers)).to.eql(['app 1 from 1', 'lib 1 from 9']);
  });

  it('takes the newest among caches of one priority, and each package from the first that has it', () => {
    const offers = [offer(9, 'lib', '1'), offer(9, 'lib', '2'), offer(1, 'lib', '2')];
    expect(chosenFor('lib', offers)).to.eql(['lib 2 from 9']);
  });

  it('goes to a lower cache only for the name that needs it, and no lower than it has to', () => {
    const offers = [
      offer(9, 'app', '1', { lib: '>=2', private: '*' }),
      offer(9, 'lib', '1'),
      offer(9, 'private', '1'),
      offer(5, 'lib', '2'),
      offer(1, 'lib', '99'),
      offer(1, 'private', '99'),
    ];
    expect(chosenFor('app', offers)).to.eql(['app 1 from 9', 'lib 2 from 5', 'private 1 from 9']);
  });

  it('fails where no cache has what is needed', () => {
    const offers = [offer(9, 'app', '1', { lib: '>=3' }), offer(9, 'lib', '1'), offer(1, 'lib', '2')];
    const { code, message } = failureOf(() => chosenFor('app', offers));
    expect(code).to.equal('no_solution');
    expect(message).to.contain('The command asks for app.');
  });
});
