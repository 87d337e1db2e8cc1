import { format1Store } from '../../format-1.js';

export default async function movedStore(store) {
  store.spawned = format1Store();
  await store.ok('env', 'refresh');
}
