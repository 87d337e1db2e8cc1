import type { Events, TypesOf } from '../../events/catalogue.js';
import type { repositoryEvents } from '../../events/catalogue/repositories.js';
import { signedPartsOf } from '../../packages/debian/release.js';
import { parseCatalogueHashes } from '../../packages/freebsd/catalogue.js';
import { getRepository } from '../../projections/repositories.js';
import { AxiomError } from '../../system/errors.js';
import { DAY_MS } from '../../validation/time.js';
import { assertCurrent, assertTransportAllowed, factsOf, isConvertingKey } from '../repositories.js';
import { differingFields, type Mismatch, type RuleContext, type Rules } from './rule.js';
import { judgeRefusal } from './store.js';

export const repositoryRules: Rules<TypesOf<typeof repositoryEvents>> = {
  'repo.added': ({ data }, { state }) => {
    assertTransportAllowed(state, data);
    const key = state.keys.get(data.key_id);
    if (key?.status !== 'trusted') return `key ${data.key_id} is not trusted`;
    // A packager's key that became a repository's would be held to what that repository sent, and the reverse.
    const owner = state.repositories.values().find(({ key_ids }) => key_ids.includes(data.key_id));
    const isOwnKey = owner ? owner.name === data.name : isConvertingKey(key);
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

/**
 * Checks upstream's signature on a release file that the log holds, with the keys that the log holds. It is apart from
 * the rule above because it is slow, and because it has to be awaited.
 */
export async function judgeUpstreamSignature(
  { data: { name, blobs, fingerprints }, time }: Events['repo.index_accepted'],
  { crypto: { verifyOpenPgp, verifyPkg }, state, blob }: Pick<RuleContext, 'crypto' | 'state' | 'blob'>,
): Promise<Mismatch> {
  const repository = getRepository(state, name);
  if (!repository) return undefined;
  if (!verifyOpenPgp || !verifyPkg)
    return "this verifier cannot check upstream's signature, and `axiom log verify` can";
  const file = { release: blob(blobs.release), ...(blobs.signature && { signature: blob(blobs.signature) }) };
  const mismatchAt = async (now: number): Promise<Mismatch> => {
    try {
      const signers =
        repository.selection.type === 'pkg'
          ? verifyPkg(parseCatalogueHashes(file.release), file.signature ?? new Uint8Array(), blob(repository.keys))
          : await verifyOpenPgp(...signedPartsOf(file), blob(repository.keys), new Date(now));
      const absent = fingerprints.find((each) => !signers.includes(each));
      return absent && `key ${absent} did not sign the release file`;
    } catch (error) {
      if (error instanceof AxiomError) return `the release file: ${error.message} [${error.code}]`;
      throw error;
    }
  };
  // The writer checked before its download, and a key may have expired between then and the event.
  const mismatch = await mismatchAt(Date.parse(time));
  return mismatch && (await mismatchAt(Date.parse(time) - DAY_MS)) && mismatch;
}
