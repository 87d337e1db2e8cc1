import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';
import fc from 'fast-check';

import { recall } from '../../src/audit/inquiry/recall.js';
import { withLogSource } from '../../src/audit/log/open-source.js';
import { readMoment } from '../../src/cli/flags/moment.js';
import { nodeCrypto } from '../../src/crypto/node.js';
import { Layout } from '../../src/store/layout.js';
import { storedTables } from '../../src/store/stored-state.js';
import { silentReporter } from '../../src/system/reporter.js';
import { parseWhen } from '../../src/validation/when.js';
import { quick } from '../support/quick.js';
import { scratch } from '../support/scratch.js';
import { copyStore, TestStore, writePackage } from '../support/store.js';

const STEPS = Number(process.env.AXIOM_TEST_STEPS ?? 16);
const pick = (...values) => fc.constantFrom(...values);
const [name, tool] = [pick('a', 'b'), pick('x', 'y')];
/** Some fail, as commands do. */
const step = fc.oneof(
  fc.tuple(pick('resolve'), name, pick('--upgrade')),
  fc.tuple(pick('realize'), name, name),
  fc.tuple(pick('profile-add-package', 'profile-remove-package'), name, tool),
  fc.tuple(pick('profile-create', 'profile-delete', 'env-destroy'), name),
  fc.tuple(pick('rollback'), pick('--env', '--profile'), name),
  fc.tuple(pick('rollback'), pick('--to'), fc.integer({ min: 6, max: 12 }).map(String)),
  fc.tuple(pick('gc'), pick('--keep'), pick('1', '2')),
  fc.tuple(pick('import'), tool, pick('1', '2', '3')),
  fc.tuple(pick('key-deprecate', 'key-remove', 'key-add')),
);

function rowsAt(store, flags) {
  const context = { layout: new Layout(store.root), reporter: silentReporter };
  return readMoment(context, flags, ({ state }) =>
    JSON.parse(JSON.stringify(storedTables(state).map(([, table]) => table.entries()))),
  );
}

describe('--at', () => {
  let store;
  /** The stored rows after each command, by its last event. */
  const shown = new Map();

  before(async () => {
    store = TestStore.create();
    const note = async () => shown.set(store.events().length - 1, await rowsAt(store, {}));
    await note();
    const second = store.trustKey('second');
    store.trustKey();
    store.importSigned(writePackage('x', '1'), writePackage('y', '1'));
    store.realize('a', 'x');
    await note();
    for (const [command, ...args] of fc.sample(step, { seed: 5, numRuns: STEPS })) {
      if (command === 'import') store.importSigned(writePackage(...args));
      else if (command.startsWith('key')) store.run(command, command === 'key-add' ? second.pub : second.id);
      else expect(store.run(command, ...args).status).to.be.oneOf([0, 1]);
      await note();
    }
  });

  it('gives what the store held after each command of a random history, by number and by time', async () => {
    const events = store.events();
    expect(shown.size).to.be.above(STEPS / 3);
    for (const [seq, rows] of shown) {
      expect(await rowsAt(store, { at: String(seq) }), `event ${seq}`).to.deep.equal(rows);
      expect(await rowsAt(store, { at: events[seq].time }), events[seq].time).to.deep.equal(rows);
    }
  });

  it('gives, for every event, what a log that ends there adds up to', async () => {
    const source = join(scratch(), 'log.jsonl');
    store.ok('log', 'export', '--output', source);
    const lines = readFileSync(source, 'utf8').split(/(?<=\n)/);
    for (const [index, line] of lines.entries()) {
      const { event } = JSON.parse(line);
      if (!event) continue;
      writeFileSync(source, lines.slice(0, index + 1).join(''));
      expect(await rowsAt(store, { at: String(event.seq) })).to.deep.equal(await rowsAt(store, { source }));
    }
  });

  it('works on each reading command, whatever became of the stored rows', () => {
    const copy = copyStore(store);
    copy.ok('profile-create', 'p');
    copy.importSigned(writePackage('z'));
    const commands = [['list'], ['show', 'z'], ['key', 'list'], ['profile-show', 'p'], ['env', 'list']];
    const [at, before] = [String(copy.events().length - 1), commands.map((command) => copy.json(...command))];
    copy.ok('profile-delete', 'p');
    copy.ok('gc');
    copy.sql((database) => database.exec('DELETE FROM keys; DROP TABLE environments'));
    expect(commands.map((command) => copy.json(...command, '--at', at))).to.deep.equal(before);
  });

  it('is empty before the store was made, and refuses an event that is yet to come', () => {
    expect(store.json('list', '--at', '2001-01-01')).to.deep.equal([]);
    store.fails(1, 'event_not_found', 'list', '--at', '20260301');
  });

  it('answers from the sound part of an altered log, and exits 3', () => {
    const copy = copyStore(store);
    copy.tamper((database) =>
      database.exec("UPDATE events SET record = replace(record, 'signer', 'forger') WHERE seq = 2"),
    );
    const result = copy.run('key', 'list', '--at', '1', '--json');
    expect([result.status, result.json.map((key) => key.name)]).to.deep.equal([3, ['second']]);
    copy.fails(3, 'log_tampered', 'key', 'list', '--at', '2');
    copy.fails(3, 'log_tampered', 'key', 'list', '--at', 'now');
  });

  function underClock(date) {
    const clock = join(scratch(), 'clock.mjs');
    writeFileSync(
      clock,
      `globalThis.Date = class extends Date { constructor(...given) { super(...(given.length ? given : ['${date}'])); } };`,
    );
    return { env: { NODE_OPTIONS: `--import=${clock}` } };
  }

  it('refuses a time that the clock passed twice', async () => {
    const copy = copyStore(store);
    copy.ok('profile-create', 'behind', underClock('2001-01-01'));
    copy.fails(2, 'moment_ambiguous', 'list', '--at', '2002-01-01');
    await quick(copy).ok('profile-show', 'behind', '--at', 'now');
  });

  it('takes an event that is dated in the future to have happened just before the next one', async () => {
    const copy = quick(copyStore(store));
    const before = new Date().toISOString();
    await copy.ok('profile-create', 'ahead', underClock('2090-01-01'));
    await copy.ok('profile-show', 'ahead', '--at', 'now');
    await copy.ok('profile-create', 'late');
    const { seq, time } = copy.events().at(-1);
    for (const [when, last] of [
      [before, seq - 2],
      [time, seq],
    ]) {
      expect((await copy.json('log', 'replay', '--at', when)).seq).to.equal(last);
      const shown = [];
      const { moments } = await withLogSource(copy.spawned.root, undefined, (source) =>
        recall(nodeCrypto, source, [parseWhen(when, '--at', new Date())], {
          onEvent: (event) => void shown.push(event.seq),
        }),
      );
      expect([moments[0].event.seq, shown]).to.deep.equal([last, [...Array(last + 1).keys()]]);
    }
  });
});
