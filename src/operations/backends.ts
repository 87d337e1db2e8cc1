import type { Events } from '../events/catalogue.js';
import type { Backend } from '../store/backend.js';
import { DirectoryBackend } from '../store/directory-backend.js';
import type { Context } from './context.js';

/** Opening runs no program, so a dry run works wherever the store can be read. */
export async function openBackend(
  { layout, reporter }: Context,
  { backend, dataset = '', origin }: Pick<Events['store.created']['data'], 'backend' | 'dataset' | 'origin'>,
): Promise<Backend> {
  if (backend === 'dir') return new DirectoryBackend(layout);
  const [{ ZfsBackend }, { Datasets }] = await Promise.all([import('../zfs/backend.js'), import('../zfs/datasets.js')]);
  return new ZfsBackend(new Datasets(layout, dataset, origin), reporter);
}
