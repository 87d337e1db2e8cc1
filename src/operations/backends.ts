import type { Events } from '../events/catalogue.js';
import type { Backend } from '../store/backend.js';
import { DirectoryBackend } from '../store/directory-backend.js';
import { storeError } from '../store/errors.js';
import type { Context } from './context.js';

export function openBackend(context: Context, created: Events['store.created']['data']): Promise<Backend> {
  if (created.backend === 'dir') return Promise.resolve(new DirectoryBackend(context.layout));
  throw storeError('backend_mismatch', `this Axiom has no ${created.backend} backend`, 'Upgrade Axiom.');
}
