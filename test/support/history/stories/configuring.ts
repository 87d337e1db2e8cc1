import { buildDeb, buildShellDeb } from '../../deb.js';

export default async function configuring(store) {
  const files = { 'etc/app.conf': 'as shipped' };
  const app = buildDeb('app', '1', { files, scripts: { postinst: '#!/bin/sh\necho changed > /etc/app.conf\n' } });
  await store.ok('import', '--allow-unsigned', buildShellDeb(), app);
  await store.ok('install', 'app', '--env', 'plain', '--no-configure');
  store.write('etc/policy.yaml', 'configuring: require');
  await store.ok('install', 'app', '--env', 'dev');
}
