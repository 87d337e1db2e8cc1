import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';

import { expect } from 'chai';

import { findingsOf, Forge } from '../../audit/log/forge.js';
import { format1Store } from '../../support/format-1.js';
import { quick } from '../../support/quick.js';
import { writePackage } from '../../support/store.js';
import { storeWith } from './support.js';

const programFoundBy = (store) =>
  execFileSync('sh', ['-c', '. "$0"; command -v app || echo none', store.path('env/dev/activate')], {
    env: { PATH: '/usr/bin:/bin', AXIOM_ALLOW_ROOT: '1' },
    encoding: 'utf8',
  }).trim();

describe('a store of format 1 that has moved', () => {
  it('runs its own programs through `shell`, and says how to mend `activate`', async () => {
    const store = format1Store();
    const { stdout, stderr } = store.ok('shell', 'dev', '--allow-root', '--', 'sh', '-c', 'command -v app');
    expect(stdout).to.equal(`${store.path('env/dev/bin/app')}\n`);
    expect(stderr).to.include('axiom env refresh');
    expect((await quick(store).json('audit')).notes.join()).to.include('axiom env refresh');
  });

  it('is mended by one command that changes no version, and stays right after a rollback', async () => {
    const store = quick(format1Store());
    const before = await store.json('env', 'list');
    expect(programFoundBy(store)).to.equal('none');
    expect(await store.json('env', 'refresh')).to.deep.include({ refreshed: ['dev'], changed: true });
    expect(await store.json('env', 'refresh')).to.deep.include({ refreshed: [], changed: false });
    expect(await store.json('env', 'list')).to.deep.equal(before);
    expect(programFoundBy(store)).to.equal(store.path('env/dev/bin/app'));

    const other = before[0].generations.find((generation) => generation !== before[0].generation);
    await store.ok('rollback', '--env', 'dev', '--generation', String(other));
    expect(programFoundBy(store)).to.equal(store.path('env/dev/bin/app'));
    const audit = await store.json('audit', '--full');
    expect(audit.findings).to.deep.equal([]);
    expect(audit.notes.join()).to.not.include('refresh');
  });
});

describe("the verifier's check of activate scripts", () => {
  /** Writes the last `env.realized` again with these changes, and returns the findings. */
  async function withChange(store, change) {
    const whole = Forge.copyOf(store);
    const seq = store.events().findLast(({ type }) => type === 'env.realized').seq;
    const { data } = whole.event(seq);
    const forge = whole.until(seq);
    const script = whole.blobs.get(data.blobs.activate).toString();
    const { text = script, ...fields } = change(script);
    forge.add('env.realized', { ...data, ...fields, blobs: { ...data.blobs, activate: forge.blob(text) } });
    const findings = findingsOf(await forge.verify({ full: true }));
    return findings.map((finding) => finding.replace(`@${seq}`, ''));
  }

  it('passes what format 1 wrote, for a store at any path, and no other bytes', async () => {
    const store = format1Store();
    const root = /^export PATH='(.*)\/env\/dev/m.exec(readFileSync(store.path('env/dev/activate'), 'utf8'))[1];
    const at = (path) => (script) => ({ text: script.replaceAll(root, () => path) });
    expect(await withChange(store, () => ({}))).to.deep.equal([]);
    expect(await withChange(store, at("/it'\\''s/env/dev/here"))).to.deep.equal([]);
    for (const change of [
      (script) => ({ text: `${script}echo planted\n` }),
      (script) => ({ text: script.replace(/^export PATH=.*\n/m, '') }),
      (script) => ({ text: script.replace('/env/dev/bin', '/env/dev/sbin') }),
      at("/a'; echo planted; : '"),
      at('/tmp:/a'),
      at('/a/../b'),
      at('relative'),
    ])
      expect(await withChange(store, change), String(change)).to.deep.equal(['decision_differs']);
  });

  it("passes only today's script in format 2", async () => {
    const store = (await storeWith(writePackage('app'))).spawned;
    await quick(store).ok('install', 'app', '--env', 'dev');
    const first = readFileSync(format1Store().path('env/dev/activate'), 'utf8');
    expect(await withChange(store, () => ({}))).to.deep.equal([]);
    for (const change of [
      (script) => ({ text: `${script}echo planted\n` }),
      () => ({ text: first, scripts: undefined }),
      () => ({ settings: { binds: [{ source: '/tmp', target: '/etc/app', writable: true }] } }),
    ])
      expect(await withChange(store, change), String(change)).to.deep.equal(['decision_differs']);
  });
});
