// Kills each command after every third `zfs` call that changes something. With AXIOM_TEST_EXHAUSTIVE=1 it kills more
// commands, before and after every call, which takes a quarter of an hour.
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { scratch } from '../support/scratch.js';
import { overwrite, writePackage } from '../support/store.js';
import { eventually, usePool, wrapZfs, zfs, ZfsStore } from './pool.js';

const EVERY_CALL = Boolean(process.env.AXIOM_TEST_EXHAUSTIVE);

// The file `countdown` holds how many more points the wrapper's caller may pass.
const KILLING = `
point() {
  [ -e "$HERE/countdown" ] || return 0
  left=$(cat "$HERE/countdown")
  if [ "$left" -gt 0 ]; then echo $((left - 1)) >"$HERE/countdown"; return 0; fi
  rm "$HERE/countdown"
  kill -KILL $PPID
  exit 1
}
${EVERY_CALL ? 'point' : 'case "$*" in get*|list*|version|"set readonly="*/store) real "$@"; exit ;; esac'}
real "$@"
status=$?
point
exit $status`;

describe('a kill between zfs calls', function () {
  if (EVERY_CALL) this.timeout(0);
  const pool = usePool();
  let store, killer;
  before(() => {
    killer = wrapZfs(KILLING);
    store = ZfsStore.on(pool());
    store.importSigned(writePackage('hello'));
    store.realize('dev', 'hello');
  });

  /** `prepare` gives the store and the command. The last round is the one that no kill reaches. */
  async function killEverywhere(prepare, recover = (target) => target.ok('resolve', 'dev')) {
    const countdown = join(killer.folder, 'countdown');
    for (let point = 0; ; point += EVERY_CALL ? 1 : 3) {
      const [target, ...command] = prepare(point);
      writeFileSync(countdown, String(point));
      const result = target.run(...command, { env: killer.env });
      if (existsSync(countdown)) {
        rmSync(countdown);
        expect([result.status, point > 0], result.stderr).to.deep.equal([0, true]);
        if (EVERY_CALL) console.log(`${command.slice(0, 2).join(' ')}: ${point} kills`);
        return;
      }
      expect(result.signal).to.equal('SIGKILL');
      if (target === store) await eventually('the store was read-only again', () => target.isReadOnly());
      recover(target);
      expect(target.findings(), `killed at point ${point}`).to.deep.equal([]);
    }
  }

  it('in setup', () =>
    killEverywhere(
      () => {
        const fresh = new ZfsStore(pool());
        return [fresh, ...fresh.setup];
      },
      (fresh) => fresh.ok(...fresh.setup),
    ));

  it('in realize', () => killEverywhere(() => [store, 'realize', 'dev', 'dev', '--force']));

  it('in gc', () => {
    const gc = ['gc', '--keep', '1', '--keep-snapshots', '1'];
    store.ok(...gc);
    return killEverywhere(() => {
      // Every round has one generation to collect.
      if (store.datasets('/env').length === 1) store.ok('realize', 'dev', 'dev', '--force');
      return [store, ...gc];
    });
  });

  describe('in replacing a damaged generation', () => {
    const current = () => store.json('env', 'list')[0].generation;
    const damage = () =>
      store.byHand(() => overwrite(store.path('env/dev/bin/hello'), 'altered'), `env/dev.${current()}`);
    const recover = () => {
      store.ok('audit', '--repair');
      expect(readFileSync(store.path('env/dev/bin/hello'), 'utf8')).to.include('hello 1.0');
      const { seq } = store.events().findLast(({ type }) => type === 'env.generation_rebuilt');
      const kept = store.path(`quarantine/${seq}/env/.generations/dev/${current()}/bin/hello`);
      expect(readFileSync(kept, 'utf8')).to.equal('altered');
    };

    it('once the old dataset is gone', async () => {
      damage();
      const { env } = wrapZfs('case "$1" in rename) kill -KILL $PPID; exit 1 ;; esac; real "$@"');
      expect(store.run('audit', '--repair', { env }).signal).to.equal('SIGKILL');
      await eventually('the store was read-only again', () => store.isReadOnly());
      recover();
    });

    if (EVERY_CALL) it('at every call', () => killEverywhere(() => (damage(), [store, 'audit', '--repair']), recover));
  });

  it('in receiving a stream', async () => {
    const sender = ZfsStore.on(pool());
    sender.ok('key-add', store.key.pub);
    sender.key = store.key;
    sender.importSigned(writePackage('sent'));
    const receiveNext = (incremental) => () => {
      const output = join(scratch(), 'stream');
      const from = incremental ? ['--from', store.json('replicate', 'list')[0].name] : [];
      sender.ok('replicate', 'send', '--key', store.key.priv, '--output', output, ...from);
      return [store, 'replicate', 'receive', output];
    };
    await killEverywhere(receiveNext(false));
    if (EVERY_CALL) await killEverywhere(receiveNext(true));
    expect(store.names()).to.include('sent');
  });

  if (EVERY_CALL) {
    it('in the other commands', async () => {
      await killEverywhere((point) => [store, 'import', '--allow-unsigned', writePackage(`p${point}`)]);
      await killEverywhere((point) => [store, 'quota', `${500 + 32 * point}M`]);
      await killEverywhere((point) => [store, 'snapshot', 'create', `s${point}`]);
      await killEverywhere((point) => [
        store,
        'snapshot',
        'hold',
        store.json('snapshot', 'list').at(-1).name,
        `t${point}`,
      ]);
      await killEverywhere(() => [
        store,
        'replicate',
        'send',
        '--key',
        store.key.priv,
        '--output',
        join(scratch(), 's'),
      ]);
    });
  }

  it('is put right by the next command where no guard was left', () => {
    zfs('set', 'readonly=off', `${store.dataset}/store`);
    store.ok('resolve', 'dev');
    expect(store.isReadOnly()).to.equal(true);
  });
});
