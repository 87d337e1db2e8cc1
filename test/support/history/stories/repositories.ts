import { AptRepository, HOUR, PgpKey } from '../../apt-repository.js';

export default async function repositories(store) {
  const fields = { Origin: 'Debian', Version: '12.5', 'Valid-Until': new Date(Date.now() + 48 * HOUR).toUTCString() };
  const repository = new AptRepository().add('tool').publish({ date: new Date(Date.now() - HOUR), fields });
  await store.ok(...repository.addArguments(), '--timeout', '9');
  await store.ok('profile-create', 'tools');
  await store.ok('profile-add-package', 'tools', 'tool');
  await store.ok('resolve', 'tools', '--fetch');
  repository.publish({ key: new PgpKey() });
  await store.fails(3, 'upstream_key_unknown', 'resolve', 'tools', '--fetch');
  repository.publish({ detached: true });
  await store.ok(...repository.addArguments(), '--priority', '7');
  await store.ok('repo', 'remove', 'test');
}
