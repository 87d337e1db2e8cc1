import { readFileSync } from 'node:fs';

import { expect } from 'chai';

import { nodeCrypto } from '../../src/crypto/node.js';
import { logEvent } from '../../src/events/catalogue.js';
import { logError } from '../../src/events/errors.js';
import { evolve } from '../../src/projections/evolve.js';
import { createState } from '../../src/projections/state.js';
import { Judge } from '../../src/rules/events/judge.js';
import { verifyExport } from '../../src/verify.js';
import { findingsOf, sha256, verifyBytes } from '../audit/log/forge.js';
import { histories } from '../support/history/history.js';
import { forgeriesOf, signedAgain } from './forgeries.js';

const MANUAL = readFileSync(new URL('../../docs/log-format.md', import.meta.url), 'utf8');
const quoted = (text) => [...text.matchAll(/`([^`]+)`/g)].map(([, word]) => word);

/** Each is a type and a field, as the manual declares them. */
const CLAIMS = MANUAL.split("### The host's claims")[1]
  .split('\n## ')[0]
  .split('\n')
  .filter((line) => line.startsWith('| `'))
  .flatMap((line) => {
    const [types, fields] = line.split('|').slice(1, 3).map(quoted);
    return types.flatMap((type) => fields.map((field) => `${type} ${field}`));
  });

/** The changes that give a history which honest commands could have written. */
const HONEST = [
  // An empty file lists no cache either.
  ({ type, blob }) => type === 'cache.removed' && blob === '',
  // Another profile has the very same lock.
  ({ type, field, data, history }) =>
    type === 'env.realized' && field === 'profile' && history.events.some((one) => one.data.name === data.profile),
  // Another event made the very same version.
  ({ type, field, data, history }) =>
    type === 'profile.rolled_back' && field === 'to' && history.events[data.to].data.blobs.lock === data.blobs.lock,
  // One key signed twice.
  ({ type, field, data }) =>
    type === 'repo.index_accepted' && field === 'fingerprints' && data.fingerprints[0] === data.fingerprints[1],
];

const isAllowed = (change) =>
  CLAIMS.some((claim) => `${change.type} ${change.field}.`.startsWith(`${claim}.`)) ||
  HONEST.some((isHonest) => isHonest(change));

/** Judges every forgery on the state that the honest history had just before its event. */
function judgeForgeries(history, all) {
  const state = createState();
  const extra = new Map();
  const blob = (digest) => {
    const bytes = history.blobs.get(digest) ?? extra.get(digest);
    if (bytes) return bytes;
    throw logError('blob_missing', `blob ${digest} is missing`, '');
  };
  return history.events.flatMap((event) => {
    const others = all.filter(({ type }) => type === event.type);
    const results = [...forgeriesOf(event, history.blobs, others)].map((forgery) => {
      if (forgery.blob !== undefined) extra.set(`sha256:${sha256(forgery.blob)}`, Buffer.from(forgery.blob));
      const { data: forged } = logEvent().safeParse(JSON.parse(JSON.stringify({ ...event, data: forgery.data })));
      const hasBlobs = Object.values(forgery.data.blobs ?? {}).every((one) => history.blobs.has(one) || extra.has(one));
      const isWellFormed = forged !== undefined && hasBlobs;
      const isCaught = !isWellFormed || new Judge(nodeCrypto, { state, blob }).findingOf(forged) !== undefined;
      return { ...forgery, history, seq: event.seq, type: event.type, isWellFormed, isCaught };
    });
    evolve(logEvent().parse(event), { state, blob });
    return results;
  });
}

describe('the rules, against the holder of the log key', () => {
  let all, events, forgeries;

  before(async () => {
    all = await histories();
    events = all.flatMap((history) => history.events);
    forgeries = all.flatMap((history) => judgeForgeries(history, events));
  });

  it('are tried on every type of event, and every field', () => {
    const seen = new Set(
      events.flatMap(({ type, data }) => [type, ...Object.keys(data).map((key) => `${type} ${key}`)]),
    );
    const types = logEvent().options.map(({ shape }) => shape.type.value);
    expect(types.filter((type) => !seen.has(type))).to.deep.equal([]);
    // Events that share their fields share their rule, so an optional field has to be in one event of its noun.
    const nounOf = (text) => text.replace(/\.\w+/, '');
    const seenInNoun = new Set([...seen].map(nounOf));
    const fields = logEvent().options.flatMap(({ shape }) =>
      Object.keys(shape.data.shape).map((key) => `${shape.type.value} ${key}`),
    );
    const isClaim = (field) => CLAIMS.some((claim) => `${claim}.`.startsWith(`${field}.`));
    expect(fields.filter((field) => !seenInNoun.has(nounOf(field)) && !isClaim(field))).to.deep.equal([]);
    expect(CLAIMS.filter((claim) => !fields.includes(claim.replace(/( \w+)\..*/, '$1')))).to.deep.equal([]);
  });

  it('pass every honest history', async () => {
    for (const { name, exported } of all)
      expect(findingsOf(await verifyBytes(exported, { full: true })), name).to.deep.equal([]);
  });

  it("fail a change to any field or blob that is not declared the host's claim", () => {
    expect(forgeries.filter(({ isWellFormed }) => isWellFormed)).to.have.length.above(1000);
    const missed = forgeries.filter((forgery) => !forgery.isCaught && !isAllowed(forgery));
    const describe = ({ history, seq, type, field, data, blob }) =>
      `${type} ${field} (${history.name}, event ${seq}): ${(blob ?? JSON.stringify(data[field.split('.')[0]]))?.slice(-80)}`;
    expect(missed.map(describe)).to.deep.equal([]);
  });

  // Signing a log again and verifying it takes a thousand times as long as one rule, so this tries one forgery of each
  // noun. AXIOM_TEST_ALL_FORGERIES=1 tries them all.
  it('fail it in a log that is signed again, under --full and in the portable verifier', async () => {
    const caught = forgeries.filter(
      ({ isCaught, isWellFormed, field }) => isCaught && isWellFormed && field !== 'log_key',
    );
    const earliest = new Map(
      caught.toSorted((a, b) => b.seq - a.seq).map((forgery) => [forgery.type.split('.')[0], forgery]),
    );
    for (const forgery of process.env.AXIOM_TEST_ALL_FORGERIES ? caught : earliest.values()) {
      const { history, seq, type, field } = forgery;
      const exported = signedAgain(history, seq, forgery).export();
      for (const verify of [verifyBytes, verifyExport]) {
        const { findings } = await verify(exported, { full: true });
        expect([...new Set(findings.map((finding) => finding.seq))], `${type} ${field}`).to.include(seq);
      }
    }
  });
});
