import { readFileSync, writeFileSync } from 'node:fs';

import { expect } from 'chai';

import { consumerOf, expectNothingImported, MockCache, run } from '../sources/cache/fixtures.js';
import { expectFailure, expectOk } from '../support/cli.js';
import { requires } from '../support/requires.js';
import { expectSound } from '../support/store.js';

describe('installing from a cache', () => {
  let cache;

  before(function () {
    requires(this, 'openssl');
  });
  beforeEach(async () => (cache = await MockCache.start()));
  afterEach(() => cache.server.close());

  it('fetches, resolves and realizes in one operation, unless told to stay offline', async () => {
    const store = consumerOf(cache);
    const install = (...flags) => run(store, 'install', 'app', '--env', 'dev', ...flags);
    expectFailure(await install('--offline'), 1, 'no_solution');
    expect(cache.server.requests).to.eql([]);
    expect(expectOk(await install('--dry-run')).json.fetched).to.have.members(['app', 'lib']);
    expect(cache.archiveRequests).to.eql([]);

    const before = store.events().length;
    expectOk(await install());
    expect(
      new Set(
        store
          .events()
          .slice(before)
          .map(({ op }) => op),
      ).size,
    ).to.equal(1);
    expect(readFileSync(store.path('env/dev/bin/lib'), 'utf8')).to.include('lib 1.1');
    expectSound(store);
  });

  it('leaves no profile behind when a download is refused', async () => {
    const store = consumerOf(cache);
    writeFileSync(cache.archive('app'), readFileSync(cache.archive('app')).reverse());
    expectFailure(await run(store, 'install', 'app', '--env', 'dev'), 3);
    expectNothingImported(store);
    expect(store.json('profile-list')).to.eql([]);
  });
});
