import { spawnSync } from 'node:child_process';
import { join } from 'node:path';

import { expect } from 'chai';

import { QUICK_COMMANDS } from '../../bin/bundle.js';
import { BIN, cleanEnvironment } from '../support/cli.js';
import { TestStore, writePackage } from '../support/store.js';

describe('the bundles', () => {
  let store;
  before(() => {
    store = TestStore.create();
    store.importSigned(writePackage('jq'));
    store.ok('install', 'jq', '--env', 'dev');
  });

  /** Runs one bundle alone. It exits 99 where it leaves the command to the other. */
  function runBy(bundle, args) {
    const script = `require(process.argv[1]).loadBundle('${bundle}').exports.main(process.argv.slice(2))
      .then((isDone) => isDone === false && process.exit(99))`;
    const options = { encoding: 'utf8', env: cleanEnvironment({ AXIOM_ROOT: store.root }) };
    return outcome(spawnSync(process.execPath, ['-e', script, join(BIN, '../bundle.js'), ...args], options));
  }
  const outcome = ({ status, stdout, stderr }) => ({ status, stdout, stderr });

  it('give the same answer to each quick command, which the quick one finishes alone', () => {
    const extra = { search: ['j'], 'profile:show': ['dev'] };
    for (const id of QUICK_COMMANDS) {
      const args = [id, ...(extra[id] ?? [])];
      for (const form of [args, [...args, '--json']])
        expect(runBy('quick', form), form.join(' ')).to.deep.equal({ ...runBy('axiom', form), status: 0 });
    }
  });

  it('give the same failures and help, and print nothing twice', () => {
    for (const line of [
      'list --at 1',
      'list --help',
      'list --bogus',
      'list --at',
      'list extra --json',
      'search',
      'search j --remote',
      'profile show nothing',
      'key list --fleet /nonexistent/fleet.db',
      'list --root /nonexistent',
    ]) {
      const args = line.split(' ');
      expect(outcome(store.run(...args)), line).to.deep.equal(runBy('axiom', args));
    }
  });

  it('report output that cannot be written, and not a reader that has gone', () => {
    const run = (redirection) =>
      spawnSync(
        'bash',
        ['-o', 'pipefail', '-c', `(sleep 0.1; "$@") ${redirection}`, 'bash', process.execPath, BIN, 'list'],
        {
          encoding: 'utf8',
          env: cleanEnvironment({ AXIOM_ROOT: store.root }),
        },
      );
    expect(outcome(run('| true'))).to.deep.equal({ status: 0, stdout: '', stderr: '' });
    const full = run('>/dev/full');
    expect([full.status, full.stderr.match(/standard output could not be written/g)?.length]).to.deep.equal([1, 1]);
  });

  it('record an audited command once', () => {
    const before = store.events().length;
    expect(store.json('list', '--audit')).to.have.length(1);
    const added = store.events().slice(before);
    expect(added.map(({ type }) => type)).to.deep.equal(['command.invoked']);
    expect(added[0].op).to.match(/^[0-9a-f]{16}$/);
  });

  it("print nothing of a YAML file when the parser's debugging variables are set", () => {
    expect(store.ok('verify', '--json', { env: { LOG_TOKENS: '1', LOG_STREAM: '1' } }).json.ok).to.equal(true);
  });
});
