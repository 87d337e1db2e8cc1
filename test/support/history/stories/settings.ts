export default async function settings(store) {
  await store.add('tool');
  await store.ok('profile-create', 'web', '--mode', 'root');
  await store.ok('install', 'tool', '--env', 'web');
  await store.ok('env', 'set', 'web', '--bind', '/tmp:/srv:ro', '--variable', 'PORT=80', '--no-library-path');
  await store.ok('env', 'set', 'web', '--mode', 'path');
  await store.ok('rollback', '--profile', 'web', '--yes');
}
