import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

import { expect } from 'chai';

import { Layout } from '../../../src/store/layout.js';
import { lockForWriting } from '../../../src/store/lock.js';
import { silentReporter } from '../../../src/system/reporter.js';
import { axiomAsync, expectFailure, expectOk, NOBODY } from '../../support/cli.js';
import { isRoot } from '../../support/requires.js';
import { expectSound, TestStore, writePackage } from '../../support/store.js';

describe('commands that run at once', () => {
  let store;
  const start = (args, env = {}) => axiomAsync([...args, '--root', store.root, '--json'], { env });

  beforeEach(() => {
    store = TestStore.create();
  });

  it('give one gapless chain from twenty writers', async () => {
    const commands = Array.from({ length: 20 }, (_, i) =>
      i % 2 ? ['profile-create', `p${i}`] : ['import', '--allow-unsigned', writePackage(`p${i}`)],
    );
    (await Promise.all(commands.map((command) => start(command)))).forEach(expectOk);
    expect(store.events().map(({ seq }) => seq)).to.deep.equal([...Array(21).keys()]);
    expectSound(store);
  });

  it('give one store from several setups', async () => {
    store = new TestStore();
    const results = await Promise.all(Array.from({ length: 5 }, () => start(['setup'])));
    expect(results.filter((result) => expectOk(result).json.created)).to.have.length(1);
    expectSound(store);
  });

  it('never lose to gc what realize or import is using', async () => {
    store.ok('import', '--allow-unsigned', writePackage('used'));
    store.realize('env', 'used');
    for (let round = 0; round < 4; round++) {
      const gc = ['gc', '--keep', '1'];
      const commands = [
        gc,
        ['realize', 'env', 'env', '--force'],
        ['import', '--allow-unsigned', writePackage(`new${round}`)],
        gc,
      ];
      (await Promise.all([...commands, ['verify']].map((command) => start(command)))).forEach(expectOk);
    }
    expectSound(store);
  });

  it('wait for the lock only so long, and say who holds it', async () => {
    const lock = await lockForWriting(new Layout(store.root), 'import', silentReporter);
    const result = await start(['profile-create', 'p'], { AXIOM_LOCK_WAIT: '2' });
    lock.release();
    expect(expectFailure(result, 1, 'store_busy').message).to.include(`axiom import (process ${process.pid})`);
    expect(result.stderr).to.include('waiting');
  });

  it("are not held off by a reader's lock on the database", async () => {
    const { id } = store.trustKey();
    const script = `const reader = new (require('better-sqlite3'))(process.argv[1], { readonly: true });
      if (process.argv[2]) process.setuid(Number(process.argv[2]));
      reader.exec('BEGIN; SELECT count(*) FROM events');
      console.log('holding');
      setInterval(() => reader, 1000);`;
    const reader = spawn(process.execPath, ['-e', script, store.path('log/events.db'), isRoot ? `${NOBODY.uid}` : '']);
    try {
      await once(reader.stdout, 'data');
      expectOk(await start(['key-revoke', id, '--reason', 'stolen']));
      expect(store.json('key', 'list')[0].status).to.equal('revoked');
      expectSound(store);
    } finally {
      reader.kill();
    }
  });

  it('leave nothing behind on Ctrl-C', async () => {
    const large = writePackage('large', '1', { files: { data: '' } });
    truncateSync(join(large, 'root/data'), 4 * 1024 ** 3);
    const running = start(['import', '--allow-unsigned', large]);
    while (readdirSync(store.path('store/tmp'), { recursive: true }).every((path) => !path.endsWith('data')))
      await sleep(5);
    running.child.kill('SIGINT');
    expect((await running).signal).to.equal('SIGINT');
    expect(readdirSync(store.path('store/tmp'))).to.deep.equal([]);
    expect(store.json('list')).to.deep.equal([]);
    expectSound(store);
  });
});
