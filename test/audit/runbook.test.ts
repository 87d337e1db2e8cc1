import { execFileSync, spawnSync } from 'node:child_process';
import { copyFileSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { shellQuote } from '../../src/validation/text.js';
import { BIN, cleanEnvironment } from '../support/cli.js';
import { scratch } from '../support/scratch.js';
import { copyStore, overwrite, TestStore, writePackage } from '../support/store.js';
import { appendForged } from './log/forge.js';

const [steps, lostLog, successor, acknowledging] = readFileSync(
  new URL('../../docs/incident-runbook.md', import.meta.url),
  'utf8',
).split(/^## (?:If the log fails verification|Start a successor|Acknowledge)/m);

/** Runs each command of the text's `sh` blocks, and returns the folder that they ran in. */
function follow(text, variables) {
  const cwd = scratch();
  const commands = [...text.matchAll(/^```sh\n(.*?)^```/gms)].flatMap(([, block]) => block.trim().split('\n'));
  for (const command of commands) {
    const script = `axiom() { ${shellQuote(process.execPath)} ${shellQuote(BIN)} "$@"; }\n${command}`;
    const { status, stdout, stderr } = spawnSync('sh', ['-c', script], {
      cwd,
      env: cleanEnvironment(variables),
      encoding: 'utf8',
    });
    expect(status, `${command}\n${stdout}${stderr}`).to.equal(command.endsWith('# exits 3') ? 3 : 0);
  }
  return cwd;
}

describe('the incident runbook', () => {
  let original, variables, intruder;

  before(() => {
    original = TestStore.create();
    const [safe, PACKAGES] = [scratch(), scratch()];
    const sources = [writePackage('app'), writePackage('lib')];
    original.importSigned(...sources);
    execFileSync('cp', ['-R', ...sources, PACKAGES]);
    original.realize('prod', 'app', 'lib');
    const stolen = original.trustKey('stolen');
    variables = {
      LOG_PUB: join(safe, 'log.pub'),
      CHECKPOINT: join(safe, 'checkpoint'),
      BACKUP: join(safe, 'events.db'),
      KEY_ID: stolen.id,
      GOOD: String(original.events().length - 1),
      SUSPECT_ENV: 'prod',
      SUSPECT_FILE: 'bin/app',
      PACKAGES,
    };
    copyFileSync(original.path('log/log.pub'), variables.LOG_PUB);
    copyFileSync(original.path('log/events.db'), variables.BACKUP);
    original.ok('log', 'checkpoint', '--output', variables.CHECKPOINT);
    original.importSigned(writePackage('app', '6.6'));
    original.ok('resolve', 'prod', '--upgrade');
    original.ok('realize', 'prod', 'prod');
    writeFileSync(original.path('etc/policy.yaml'), 'provenance: {require: false}\n');
    intruder = original.trustKey('intruder');
    original.ok('cache-add', 'https://cache.example.org', '--trust', 'intruder');
  });

  const run = (store, program) => execFileSync(store.path('env/prod/bin', program), { encoding: 'utf8' });

  it('leads from a stolen key and an altered disk to a clean store', () => {
    const store = copyStore(original);
    overwrite(store.path('env/prod/bin/lib'), '#!/bin/sh\necho evil\n', 0o555);
    writeFileSync(store.path('etc/policy.yaml'), 'signatures: {allow_unsigned: true}\n');
    const folder = follow(steps, { ...variables, AXIOM_ROOT: store.root });

    expect([run(store, 'app'), run(store, 'lib')]).to.deep.equal(['app 1.0\n', 'lib 1.0\n']);
    expect(existsSync(store.path('etc/policy.yaml'))).to.equal(false);
    expect(store.json('key', 'list').find(({ id }) => id === intruder.id).status).to.equal('removed');
    expect(store.json('cache', 'list')).to.deep.equal([]);
    const impact = readFileSync(join(folder, 'impact.json'), 'utf8');
    expect(impact).to.include('app 6.6').and.not.include('"ended": null');
  });

  it('leads from an altered log to a clean store, and to a successor', () => {
    const store = copyStore(original);
    // Witnesses have seen events that the backup lacks.
    store.ok('log', 'checkpoint', '--output', join(store.root, '../seen'));
    copyFileSync(join(store.root, '../seen'), store.path('log/cosigned.checkpoint'));
    store.tamper((database) => database.exec("UPDATE events SET record = replace(record, 'stolen', 'honest')"));
    follow(lostLog, { ...variables, AXIOM_ROOT: store.root });
    expect(run(store, 'app')).to.equal('app 1.0\n');
    expect(store.json('log', 'verify').warnings.map(({ code }) => code)).to.deep.equal(['truncation_accepted']);

    const next = new TestStore();
    follow(successor, { ...variables, NEW_ROOT: next.root });
    expect(next.json('log', 'verify').predecessor).to.deep.equal({
      origin: store.events()[0].data.origin,
      checkpoint: readFileSync(variables.CHECKPOINT, 'utf8'),
    });
  });

  it('leads from a wrong decision to an audit that passes for whoever accepts that', () => {
    const store = copyStore(original);
    const WRONG = String(appendForged(store, 'file.adopted', { path: 'env' }));
    follow(acknowledging, { AXIOM_ROOT: store.root, WRONG });
  });
});
