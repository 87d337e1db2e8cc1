import type { TypesOf } from '../../events/catalogue.js';
import type { repositoryEvents } from '../../events/catalogue/repositories.js';
import { getRepository } from '../../projections/repositories.js';
import { assertCurrent, assertTransportAllowed, factsOf } from '../repositories.js';
import { differingFields, type Rules } from './rule.js';
import { judgeRefusal } from './store.js';

export const repositoryRules: Rules<TypesOf<typeof repositoryEvents>> = {
  'repo.added': ({ data, seq }, { state }) => {
    assertTransportAllowed(state, data);
    const key = state.keys.get(data.key_id);
    if (key?.status !== 'trusted') return `key ${data.key_id} is not trusted`;
    // A packager's key that became a repository's would be held to what that repository sent, and the reverse.
    const owner = state.repositories.values().find(({ key_ids }) => key_ids.includes(data.key_id));
    const isOwnKey = owner ? owner.name === data.name : key.added_seq === seq - 1;
    return isOwnKey ? undefined : `key ${data.key_id} was not made for this repository`;
  },
  'repo.removed': ({ data }, { state }) =>
    getRepository(state, data.name) ? undefined : 'there is no such repository',
  'repo.index_accepted': ({ data, time }, { state, blob }) => {
    const { name, suite, blobs, fingerprints, date, valid_until, ecosystem } = data;
    const repository = getRepository(state, name);
    if (!repository?.selection.suites.includes(suite)) return `no repository ${name} has the suite ${suite}`;
    assertTransportAllowed(state, repository);
    if (!fingerprints.every((each) => repository.fingerprints.includes(each)))
      return 'its signer is not in the keyring';

    const signature = blobs.signature === undefined ? undefined : blob(blobs.signature);
    const { indexes, ...facts } = factsOf(repository.selection, { suite, release: blob(blobs.release), signature });
    const wrong = differingFields({ date, valid_until, ecosystem }, facts);
    if (wrong.length > 0) return `the release file gives another ${wrong.join(', ')}`;
    if (!data.indexes.every((each) => indexes.includes(each))) return 'the release file does not list that index';
    return assertCurrent(state, repository, data, new Date(time));
  },
  'repo.refused': judgeRefusal,
};
