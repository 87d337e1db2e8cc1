import { copyFileSync, renameSync } from 'node:fs';

import { expect } from 'chai';

import { followLog } from '../../../src/audit/history/follow.js';
import { syslogLine } from '../../../src/audit/history/syslog.js';
import { rejectionOf } from '../../support/errors.js';
import { quick } from '../../support/quick.js';
import { copyStore, TestStore } from '../../support/store.js';
import { contextOf, Forge, growTo, newKey } from '../log/forge.js';

describe('following a log', () => {
  let original;
  before(async () => {
    original = TestStore.create();
    await growTo(original, 2);
  });

  /** Makes the change once the first page has come, and follows until event `last` or a failure. */
  function follow(store, seen, change, last = Infinity) {
    let isChanged = false;
    return followLog(contextOf(store), {}, async ({ events }) => {
      seen.push(...events.map(({ seq }) => seq));
      if (!isChanged) await change();
      isChanged = true;
      return !seen.includes(last);
    });
  }

  function putBack(store, other) {
    copyFileSync(other.path('log/events.db'), store.path('log/other.db'));
    renameSync(store.path('log/other.db'), store.path('log/events.db'));
  }

  function appendUnsigned(store) {
    const forged = Object.assign(Forge.copyOf(store), { key: newKey() }).fill(1);
    const insert = 'INSERT INTO events (seq, record) VALUES (2, ?)';
    store.tamper((database) => database.prepare(insert).run(forged.records[2]));
  }

  it('goes on across a rotation of the key', async () => {
    const [store, seen] = [copyStore(original), []];
    await quick(store).ok('log', 'rotate-key', '--yes');
    await follow(store, seen, () => growTo(store, 5), 4);
    expect(seen).to.deep.equal([0, 1, 2, 3, 4]);
  });

  for (const [size, code] of [
    [2, 'log_truncated'],
    [3, 'log_forked'],
    [5, 'log_forked'],
  ]) {
    it(`fails with ${code} when 3 events give way to another ${size}`, async () => {
      const [store, other, seen] = [copyStore(original), copyStore(original), []];
      await growTo(store, 3);
      await growTo(other, size, 'other');
      expect(await rejectionOf(follow(store, seen, () => putBack(store, other)))).to.include({ code, exit: 3 });
      expect(seen).to.deep.equal([0, 1, 2]);
    });
  }

  it('does not hand on an event that the log key did not sign', async () => {
    const [store, seen] = [copyStore(original), []];
    const { message } = await rejectionOf(follow(store, seen, () => appendUnsigned(store)));
    expect([seen, message.includes('signature_invalid')]).to.deep.equal([[0, 1], true]);
  });

  it('ends a syslog stream with a critical line, and exits 3', () => {
    const store = copyStore(original);
    appendUnsigned(store);
    const { status, stdout } = store.run('log', '--follow', '--format', 'syslog', '--since', '1');
    expect(status).to.equal(3);
    expect(stdout).to.match(/^<109>.* command\.invoked .*\n<106>1 \S+ \S+ axiom - log_tampered - \{.*\}\n$/);
  });
});

describe('a syslog line', () => {
  const eventOf = (type, data, envelope?) => Forge.create().add(type, data, envelope).event(1);

  it('fits in 8 KiB as whole JSON, however long the event', () => {
    const long = '😀я'.repeat(1300);
    const actor = { uid: 0, user: long, host: long, sudo_user: long };
    const variables = Object.fromEntries(Array.from({ length: 200 }, (_, index) => [`V${index}`, 'я'.repeat(9)]));
    for (const event of [
      eventOf('key.removed', { id: '0123456789ABCDEF' }, { reason: long }),
      eventOf('command.invoked', { command: long, arguments: Array(12).fill(long) }, { reason: long, actor }),
      eventOf('key.removed', { id: '0123456789ABCDEF', variables }),
    ]) {
      const line = syslogLine(event);
      expect(Buffer.byteLength(line)).to.be.at.most(8000);
      const { seq, type, prev } = event;
      expect(JSON.parse(line.slice(line.indexOf('{')))).to.include({ seq, type, prev, truncated: true });
    }
  });

  it('is a warning where keys, policy or witnesses change', () => {
    const events = [
      eventOf('key.added', { id: '0123456789ABCDEF', name: 'a' }),
      eventOf('log.key_rotated', {}),
      eventOf('policy.changed', { blobs: {} }),
      eventOf('witnesses.changed', { names: [] }),
      eventOf('command.invoked', { command: 'list', arguments: [] }),
    ];
    expect(events.map((event) => syslogLine(event).slice(1, 4))).to.deep.equal(['108', '108', '108', '108', '109']);
  });
});
