export default async function environments(store) {
  await store.add('lib');
  await store.add('zsh', '1.0', { deps: { lib: '*' } });
  await store.add('awk', '1.0', { manifest: { provides: ['filter'] } });
  await store.ok('profile-create', 'tools');
  await store.ok('profile-add-package', 'tools', 'zsh@^1', 'filter');
  await store.ok('resolve', 'tools', '--max-depth', '200');
  await store.ok('realize', 'prod', 'tools');
  const good = store.events().length - 1;

  await store.ok('profile-remove-package', 'tools', 'filter');
  await store.ok('resolve', 'tools');
  await store.ok('realize', 'prod', 'tools');
  await store.ok('realize', 'test', 'tools');
  await store.ok('rollback', '--to', String(good), '--yes');
  await store.ok('profile-add-package', 'tools', ...Array.from({ length: 42 }, (_, index) => `absent${index}`));
  await store.ok('rollback', '--profile', 'tools', '--yes');
  await store.ok('env-destroy', 'prod', '--yes');
  await store.ok('profile-delete', 'tools', '--yes');
}
