import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

import { expect } from 'chai';

import { axiomAsync } from '../../support/cli.js';
import { requires } from '../../support/requires.js';
import { scratch } from '../../support/scratch.js';
import { copyStore, TestStore, writePackage } from '../../support/store.js';

const REASON = '=HYPERLINK("x"),\r\n\u001b[2J<b>é';

describe('log', () => {
  let store;
  const seqs = (...args) => store.json('log', ...args).map(({ seq }) => seq);

  before(() => {
    store = TestStore.create();
    store.importSigned(writePackage('tool'), writePackage('other'));
    store.realize('dev', 'tool');
    store.ok('profile-create', 'last', '--reason', REASON, { env: { SUDO_USER: 'alice' } });
  });

  it('prints the bodies as JSON, and one line for each to a person', () => {
    expect(store.json('log')).to.deep.equal(store.events());
    expect(store.json('log', 'show', '2')).to.deep.equal(store.events()[2]);
    const lines = store.ok('log').stdout.trimEnd().split('\n');
    expect(lines).to.have.length(9);
    expect(lines[2]).to.include(`imported tool 1.0, signed by ${store.key.id}`);
  });

  it('filters', () => {
    expect(seqs('--type', 'package', '--type', 'env.realized')).to.deep.equal([2, 3, 7]);
    expect(seqs('--package', 'tool')).to.deep.equal([2, 6, 7]);
    expect(seqs('--key', store.key.id.toLowerCase())).to.deep.equal([1, 2, 3]);
    expect(seqs('--env', 'dev')).to.deep.equal([7]);
    expect(seqs('--profile', 'dev')).to.deep.equal([4, 5, 6, 7]);
    expect(seqs('--actor', 'alice')).to.deep.equal([8]);
    expect(seqs('--since', '3', '--until', '4')).to.deep.equal([3, 4]);
    expect(seqs('--since', store.events()[7].time)).to.deep.equal([7, 8]);
    expect(seqs('--until', '3 days ago')).to.deep.equal([]);
  });

  it('refuses a filter that could only match nothing by mistake', () => {
    expect(store.fails(2, 'usage', 'log', '--type', 'package.improted').hint).to.include('package.imported');
    store.fails(2, 'invalid_time', 'log', '--since', '01/02/2026');
    store.fails(1, 'event_not_found', 'log', 'show', '99');
  });

  it('reads an export as it reads the store', () => {
    const exported = join(scratch(), 'log.jsonl');
    store.ok('log', 'export', '--output', exported);
    expect(seqs('--source', exported, '--package', 'tool')).to.deep.equal([2, 6, 7]);
  });

  it('goes on past a record that is no event, and exits 3', () => {
    const damaged = copyStore(store);
    damaged.tamper((sql) => sql.exec("UPDATE events SET record = 'x' WHERE seq = 2"));
    const result = damaged.run('log', '--json');
    expect([result.status, result.json.length]).to.deep.equal([3, 8]);
  });

  it('writes CSV in which no cell is a formula', function () {
    requires(this, 'python3');
    const input = store.ok('log', '--format', 'csv').stdout;
    const rows = JSON.parse(
      execFileSync('python3', ['-c', 'import csv,json,sys; print(json.dumps(list(csv.DictReader(sys.stdin))))'], {
        input,
        encoding: 'utf8',
      }),
    );
    expect(rows).to.have.length(9);
    expect(rows[8]).to.include({ sudo_user: 'alice', reason: `'=HYPERLINK("x"),\\u000d\\n\\u001b[2J<b>é` });
  });

  it('writes RFC 5424 lines that carry the whole event', () => {
    const line = store.ok('log', '--format', 'syslog', '--since', '8').stdout;
    const [, message] = /^<109>1 \S+Z \S+ axiom - profile\.created \[meta sequenceId="9"\] ([ -~]+)\n$/.exec(line);
    expect(JSON.parse(message)).to.deep.include(store.events()[8]);
  });

  it('follows from a given event with no gap, and ends when its reader does', async () => {
    const live = copyStore(store);
    const following = axiomAsync(['log', '--follow', '--json', '--since', '7', '--root', live.root]);
    let output = '';
    following.child.stdout.on('data', (text) => (output += text));
    try {
      for (const name of ['a', 'b', 'c']) await axiomAsync(['profile-create', name, '--root', live.root]);
      while (!output.includes('"seq":11') && following.child.exitCode === null) await sleep(20);
      expect(
        output
          .trimEnd()
          .split('\n')
          .map((line) => JSON.parse(line).seq),
      ).to.deep.equal([7, 8, 9, 10, 11]);
      following.child.stdout.destroy();
      live.ok('profile-create', 'd');
      expect(await following).to.include({ status: 0, stderr: '' });
    } finally {
      following.child.kill();
    }
  });
});

describe('--audit', () => {
  let store;
  before(() => (store = TestStore.create()));

  it('records a command ahead of what it does, in the same operation', () => {
    store.ok('profile-create', 'p', '--audit');
    const [invoked, created] = store.events().slice(-2);
    expect(invoked).to.deep.include({
      type: 'command.invoked',
      op: created.op,
      data: { command: 'profile create', arguments: ['p', '--audit'] },
    });
  });

  it('leaves secrets out', () => {
    store.run('sign', 'x', '--audit', '--key', 'pkcs11:token=t?pin-value=SECRET');
    store.run('search', '--audit', 'https://user:SECRET@example.org/?token=SECRET');
    store.run('shell', 'absent', '--audit', '--', 'mysql', '-pSECRET');
    const recorded = store.events().slice(-3);
    expect(recorded.map(({ data }) => data.command)).to.deep.equal(['sign', 'search', 'shell']);
    expect(JSON.stringify(recorded)).to.not.include('SECRET');
  });
});
