// Records the histories that need ZFS, so that the tests which read them do not. As root, with ZFS running:
//
//   node --import tsx test/support/history/record-zfs.ts PREFIX [bin/run.js of another version]
//
// Run it under a neutral host name (`unshare --uts`), since that name is signed into the log.
import { spawnSync } from 'node:child_process';
import { rmSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { Layout } from '../../../src/store/layout.js';
import { announceCommand } from '../../../src/zfs/journal.js';
import { zfs, zpool } from '../../zfs/pool.js';
import { BIN, cleanEnvironment } from '../cli.js';
import { scratch } from '../scratch.js';
import { RECORDED, StoryStore } from './history.js';

const [prefix, entry = BIN] = process.argv.slice(2);
const pool = `axiomhistory${process.pid}`;

async function storeOn(name) {
  const store = new StoryStore();
  store.run = (...args) => {
    const command = [entry, '--json', '--root', store.path(), ...args];
    const result = spawnSync(process.execPath, command, { encoding: 'utf8', env: cleanEnvironment() });
    return Promise.resolve({ ...result, json: JSON.parse(result.stdout || 'null') });
  };
  return store.start('--backend', 'zfs', '--dataset', `${pool}/${name}`, '--origin', `logs.example.org/${name}`);
}

async function record() {
  const [sender, receiver] = [await storeOn('sender'), await storeOn('receiver')];
  await receiver.ok('key-add', sender.key.pub, '--name', 'sender');
  const replicate = async (...flags) => {
    const stream = join(scratch(), 'stream');
    await sender.ok('replicate', 'send', '--key', sender.key.priv, '--output', stream, ...flags);
    await receiver.ok('replicate', 'receive', stream);
  };
  await sender.add('app');
  await sender.ok('install', 'app', '--env', 'prod');
  await replicate();
  await sender.add('spare');
  await replicate('--incremental');
  await receiver.ok('replicate', 'forget', 'logs.example.org/sender', '--yes');

  await sender.ok('quota', '500M');
  for (const name of ['kept+held', 'lost']) await sender.ok('snapshot', 'create', name);
  await sender.ok('snapshot', 'hold', 'kept+held', 'legal');
  zfs('release', 'legal', `${pool}/sender/store@kept:held`);
  zfs('destroy', `${pool}/sender/store@lost`);
  zfs('set', 'setuid=on', `${pool}/sender/store`);
  await sender.ok('audit', '--repair');
  await sender.ok('snapshot', 'release', 'kept+held', 'legal');
  await sender.ok('snapshot', 'destroy', 'kept+held', '--yes');
  zfs('unmount', `${pool}/sender/store`);
  await sender.ok('unlock');
  // The journal of Axiom's own commands goes into the log 200 entries at a time.
  for (let count = 0; count < 200; count++) announceCommand(new Layout(sender.path()), 'zfs list');
  await sender.ok('env-destroy', 'prod', '--yes');
  await sender.ok('gc', '--yes');
  await sender.ok('rollback', '--env', 'prod', '--generation', '1', '--yes');

  for (const [name, store] of Object.entries({ sender, receiver }))
    writeFileSync(join(RECORDED, `${prefix}-${name}.jsonl`), await store.export());
}

const file = join(scratch(), 'pool');
writeFileSync(file, '');
truncateSync(file, 1024 ** 3);
zpool('create', '-m', 'none', pool, file);
try {
  await record();
} finally {
  zpool('destroy', pool);
  rmSync(file);
}
