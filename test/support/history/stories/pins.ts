export default async function pins(store) {
  await store.add('kept');
  await store.add('released');
  await store.ok('pin', 'kept', 'released');
  await store.ok('unpin', 'released');
  await store.ok('delete', 'released');
  await store.ok('key-add', (await store.newKey('indexer')).pub, '--purpose', 'indexes');
}
