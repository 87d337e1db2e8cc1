// The keys that a store makes for itself. The log records each one, and its private half lies beside the log key.
import { isNameFree } from '../../rules/trust.js';
import { generateRepositoryKey, readRepositoryKey } from '../../store/repository-keys.js';
import { toBase64 } from '../../system/bytes.js';
import type { KeyRecord } from '../../trust/key-record.js';
import type { SigningKey } from '../../trust/signing-key.js';
import type { Context } from '../context.js';
import { mutate } from '../mutate.js';
import type { Change } from '../write-path/change.js';

const BUILD_KEY = 'local-build';

/** Where another key has the name, this one's id is added to it. */
export function addStoreKey(change: Change, plain: string, purposes: KeyRecord['purposes']): SigningKey {
  const key = generateRepositoryKey(change.context.layout);
  const { id } = key;
  const name = isNameFree(change.state, plain, id) ? plain : `${plain}-${id}`;
  change.emit({ type: 'key.added', data: { id, name, public_key: toBase64(key.publicKey), purposes } });
  change.beforeCommit(() => key.save());
  return key;
}

/** The key for builds that are given none. One that was revoked, retired or lost is replaced. */
export async function localBuildKey(context: Context): Promise<SigningKey> {
  const { result } = await mutate(context, (change) => {
    const [known] = change.state.keys
      .values()
      .filter(({ id, name, status }) => status === 'trusted' && [BUILD_KEY, `${BUILD_KEY}-${id}`].includes(name))
      .flatMap(({ id }) => readRepositoryKey(context.layout, id) ?? []);
    return { key: known ?? addStoreKey(change, BUILD_KEY, ['packages']), isNew: !known };
  });
  if (result.isNew)
    context.reporter.note(`Made the key ${result.key.id} (${BUILD_KEY}) to sign what this store builds.`);
  return result.key;
}
