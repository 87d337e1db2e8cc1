import { rmSync } from 'node:fs';

export default async function keys(store) {
  const [old, gone, stolen] = [await store.trustKey('old'), await store.trustKey('gone'), await store.trustKey('lost')];
  await store.ok('key-deprecate', old.id, '--until', '2099-01-01');
  await store.ok('key-remove', gone.id);
  await store.ok('key-revoke', stolen.id, '--yes', '--reason', 'stolen');
  await store.ok('log', 'rotate-key', '--yes');
  await store.fails(3, 'key_revoked', 'key-add', stolen.pub);

  const witness = await store.newKey('witness');
  const { vkey } = await store.json('witness', 'vkey', '--name', 'witness.example.org', '--key', witness.pub);
  store.write('etc/witnesses.yaml', `witnesses:\n  - url: https://witness.example.org\n    vkey: ${vkey}\n`);
  store.write('etc/policy.yaml', 'signatures:\n  allow_unsigned: false\n');
  await store.ok('list', '--audit');
  for (const name of ['witnesses', 'policy']) rmSync(store.path(`etc/${name}.yaml`));
  await store.ok('list', '--audit');
}
