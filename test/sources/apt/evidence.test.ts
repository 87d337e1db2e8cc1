// What an auditor can tell of a host that holds both the log's key and the repository's.
import { createHash, createPrivateKey } from 'node:crypto';
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { exportInMemory } from '../../../src/audit/log/export-source.js';
import { replayLog, verifyLog } from '../../../src/audit/log/verify.js';
import { nodeCrypto } from '../../../src/crypto/node.js';
import { portableCrypto } from '../../../src/crypto/portable.js';
import { decideAdmission } from '../../../src/rules/admission.js';
import { parseAuditorPolicy } from '../../../src/rules/auditor-policy.js';
import { stagePackages } from '../../../src/store/files/stage-packages.js';
import { signStaged } from '../../../src/store/sign-staged.js';
import { silentReporter } from '../../../src/system/reporter.js';
import { signingKeyOf } from '../../../src/trust/signing-key.js';
import { fileWith, Forge, findingsOf } from '../../audit/log/forge.js';
import { APT_TOOLS, AptRepository, buildDeb, HOUR, PgpKey, stopGpg } from '../../support/apt-repository.js';
import { QuickStore } from '../../support/quick.js';
import { requires } from '../../support/requires.js';
import { scratch } from '../../support/scratch.js';
import { TestStore } from '../../support/store.js';

describe("a repository's evidence", () => {
  let repository, store, accepted, upstream;
  const auditor = new QuickStore(new TestStore());
  const copy = () => Forge.copyOf(store.spawned);
  const policyOf = (text) => parseAuditorPolicy(Buffer.from(text), 'policy');
  const rebuild = (forge, keyring = repository.keyring) =>
    auditor.run(
      'verify-provenance',
      '--rebuild',
      '--log',
      fileWith(forge.export()),
      '--mirror',
      repository.folder,
      '--keyring',
      keyring,
    );
  const outcomeOf = ({ status, json }) => [status, ...json.findings.map(({ code }) => code)];

  before(async function () {
    requires(this, ...APT_TOOLS);
    repository = new AptRepository().add('lib').publish({ date: new Date(Date.now() - HOUR) });
    store = await QuickStore.create();
    await store.ok(...repository.addArguments());
    await store.ok('cache-fetch', 'lib');
    accepted = store.events().find(({ type }) => type === 'repo.index_accepted').data;
    upstream = store.events().find(({ type }) => type === 'package.imported').data.provenance.upstream;
  });
  after(stopGpg);

  /** The log, after its host has signed a .deb of its own making as if the repository had sent it. */
  async function withPlanted(claims = {}) {
    const forge = copy();
    const folder = store.path('log/private/repository-keys');
    const key = signingKeyOf(createPrivateKey(readFileSync(join(folder, readdirSync(folder)[0]))));
    const { path } = buildDeb('lib', '1.0', { files: { 'usr/bin/lib': '#!/bin/sh\necho other\n' } });
    const [staged] = await stagePackages([path], scratch(), silentReporter);
    const record = (from) => ({ format_version: '1.0', builder: { host: 'web1' }, converted_from: from });
    const { documents } = signStaged(staged, key, record({ ...upstream, ...claims }));
    const { state } = await replayLog(nodeCrypto, exportInMemory(forge.export()));
    const { data, blobs } = decideAdmission(nodeCrypto, state, {
      documents,
      source: 'x',
      allowUnsigned: false,
      now: new Date(),
    });
    for (const bytes of blobs) forge.blob(Buffer.from(bytes).toString());
    return forge.add('package.imported', data);
  }

  it('is held against what an event says of it', async () => {
    const other = `sha256:${'0'.repeat(64)}`;
    const lies = [
      { date: new Date().toISOString() },
      { valid_until: '2999-01-01T00:00:00.000Z' },
      { ecosystem: 'Debian:12' },
      { indexes: [other] },
      { suite: 'other' },
      { fingerprints: ['A'.repeat(40)] },
    ];
    expect((await copy().add('repo.index_accepted', accepted).verify({ full: true })).ok).to.equal(true);
    for (const lie of lies) {
      const report = await copy()
        .add('repo.index_accepted', { ...accepted, ...lie })
        .verify({ judge: true });
      expect(findingsOf(report), JSON.stringify(lie)).to.eql([`decision_differs@${report.events - 1}`]);
    }
  });

  it('is held against what a provenance says of it', async () => {
    const other = `sha256:${'0'.repeat(64)}`;
    for (const lie of [
      { release: other },
      { index: other },
      { repository: 'other' },
      { fingerprints: ['A'.repeat(40)] },
      { ecosystem: 'Debian:13' },
    ]) {
      expect(await withPlanted(lie).catch(({ code }) => code), JSON.stringify(lie)).to.equal('upstream_unrecorded');
    }
  });

  it("has upstream's signature checked by --full, and by a policy that names upstream's keys", async () => {
    const forge = copy();
    const release = forge.blob(
      String(forge.blobs.get(accepted.blobs.release)).replace('Components: main', 'Components: more'),
    );
    forge.add('repo.index_accepted', { ...accepted, blobs: { release } });
    const policy = policyOf(`upstream_fingerprints: [${repository.key.fingerprint}]\nkeys: [${'A'.repeat(16)}]`);
    const verdicts = await Promise.all(
      [{ judge: true }, { full: true }, { policy }].map((options) => forge.verify(options)),
    );
    expect(verdicts.map(({ ok }) => ok)).to.eql([true, false, false]);
    expect((await copy().verify({ policy })).ok).to.equal(true);
    expect((await verifyLog(portableCrypto, exportInMemory(copy().export()), { policy })).ok).to.equal(false);
    const { findings } = await copy().verify({ policy: policyOf(`upstream_fingerprints: [${'B'.repeat(40)}]`) });
    expect(findings.map(({ code }) => code)).to.eql(['policy_broken', 'policy_broken']);
  });

  it('lets an auditor with an export and a mirror find what upstream never sent', async () => {
    expect(outcomeOf(await rebuild(copy()))).to.eql([0]);
    expect(outcomeOf(await rebuild(copy(), new PgpKey().keyring()))).to.eql([3, 'upstream_key_unknown']);
    const planted = await withPlanted();
    expect((await planted.verify({ full: true })).ok).to.equal(true);
    const result = await rebuild(planted);
    expect(outcomeOf(result)).to.eql([3, 'rebuild_mismatch']);
    expect(result.json.findings[0].message).to.contain('usr/bin/lib');
    const archive = `sha256:${createHash('sha256').update('other').digest('hex')}`;
    expect(outcomeOf(await rebuild(await withPlanted({ archive })))).to.eql([3, 'upstream_unlisted']);
  });

  it("still serves once the mirror has moved on, and says so where the mirror's copy has gone", async () => {
    repository.add('new').publish();
    const { json } = await store.ok('verify-provenance', 'lib', '--rebuild');
    expect(json.packages[0].notes).to.have.length(1);
    rmSync(repository.debPath('lib'));
    expect(outcomeOf(await rebuild(copy()))).to.eql([1, 'upstream_unavailable']);
  });
});
