import { RECOVERY_HINT } from '../../audit/audit.js';
import { LogFacts } from '../../audit/drift/context.js';
import { examineDisk, examineFoundations, mayBeUnmounted, MOUNT_HINT } from '../../audit/drift/disk.js';
import { describeRemedy, type DiskFinding, Observations } from '../../audit/drift/finding.js';
import { auditError } from '../../audit/errors.js';
import type { VerifyOptions } from '../../audit/log/verify.js';
import { describeEvent, type Draft } from '../../events/catalogue.js';
import { findGeneration, type Generation } from '../../projections/environments.js';
import { generationPath, packagePath } from '../../projections/paths.js';
import type { State } from '../../projections/state.js';
import { makeFolders } from '../../store/durable.js';
import { storeError } from '../../store/errors.js';
import { evidenceAt } from '../../store/evidence.js';
import { assertMayWrite, currentUid } from '../../store/ownership.js';
import { restorePermissions } from '../../store/restore.js';
import { Store } from '../../store/store.js';
import { errorCode } from '../../system/errors.js';
import type { Context } from '../context.js';
import { healGenerations } from '../environments/generations.js';
import { Rebuild } from '../log/rebuild.js';
import { mutate } from '../mutate.js';
import { restorePackages } from '../packages/restore.js';
import type { Change } from '../write-path/change.js';
import { repairDrafts } from './events.js';
import { assertWithinReach } from './reach.js';

/** Puts right what the log can, and says what it did. What is left shows in the next audit. */
export async function repairStore(context: Context, verification: VerifyOptions): Promise<string[]> {
  const { layout, reporter } = context;
  const options = { ...verification, hint: `A repair would vouch for it. ${RECOVERY_HINT}` };
  const secured = await secureFoundations(context, options);
  const facts = new LogFacts();
  const rebuild = new Rebuild(context, { ...options, refusal: 'repair_refused', onEvent: facts.observe });
  const decide = async (change: Change): Promise<void> => {
    const seen = new Observations();
    const audited = { layout, reporter, facts, owner: currentUid(), state: change.state };
    await examineDisk({ ...audited, blob: (digest) => change.blob(digest) }, seen);
    assertWithinReach(layout, seen.findings);
    for (const draft of secured) change.emit(draft);
    rebuild.record(change);
    change.backend.repair?.(change);
    const healed = await healFromSnapshots(change, seen.findings);
    const left = seen.findings.filter(({ path }) => !healed.some((folder) => `${path}/`.startsWith(`${folder}/`)));
    for (const { remedy } of left)
      if (remedy.kind === 'restore' && remedy.content.type === 'file') change.addBlob(remedy.content.bytes);
    for (const draft of repairDrafts(left)) change.emit(withEvidence(change, draft));
    // A generation whose event breaks its rule may hold a script that nobody signed, so Axiom does not build it.
    const isSound = (row: Generation): boolean =>
      !rebuild.wrongEvents.some(({ seq, code }) => seq === row.seq && code !== 'policy_broken');
    await healGenerations(change, damagedGenerations(change.state, left).filter(isSound));
  };
  const { events } = await mutate(context, decide, { stateFrom: rebuild.stateFrom, keepConfiguration: true });
  return events.map(describeEvent);
}

/**
 * The write path refuses a store that others can write to, since they could redirect it. So these few repairs are
 * made first, and recorded after. Returns their events.
 */
async function secureFoundations(context: Context, options: VerifyOptions): Promise<Draft[]> {
  const { layout, reporter } = context;
  try {
    assertMayWrite(layout);
  } catch (error) {
    if (errorCode(error) !== 'unsafe_permissions') throw error;
  }
  const store = new Store(layout);
  const seen = new Observations();
  try {
    examineFoundations(layout, seen);
    if (seen.findings.length === 0) return [];
    // Whatever would refuse the repair has to do so now, while nothing has been changed.
    const facts = new LogFacts();
    const state = await new Rebuild(context, {
      ...options,
      refusal: 'repair_refused',
      onEvent: facts.observe,
    }).stateFrom(store);
    if (mayBeUnmounted(layout, state)) throw storeError('store_unmounted', 'a dataset is not mounted', MOUNT_HINT);
    const everything = new Observations();
    const audited = { layout, reporter, facts, state, owner: currentUid() };
    await examineDisk({ ...audited, blob: (digest) => store.log.blob(digest) }, everything);
    assertWithinReach(layout, everything.findings);
  } finally {
    store.close();
  }
  const stuck = seen.findings.find(({ remedy }) => remedy.kind === 'manual');
  if (stuck)
    throw auditError('repair_refused', `${layout.locate(stuck.path)}: ${stuck.message}`, describeRemedy(stuck));
  assertWithinReach(layout, seen.findings);

  const drafts = repairDrafts(seen.findings);
  for (const { type, data } of drafts) {
    if (type === 'folder.restored') makeFolders(layout.locate(data.path), data.mode);
    if (type !== 'permissions.restored') continue;
    restorePermissions(layout, data);
    reporter.warn(describeEvent({ type, data }));
    if (layout.locate(data.path) === layout.logKey)
      reporter.warn('anybody who copied the log key can sign events: run `axiom log rotate-key`');
  }
  return drafts;
}

function withEvidence(change: Change, draft: Draft): Draft {
  if (draft.type !== 'file.quarantined' && draft.type !== 'file.adopted') return draft;
  Object.assign(draft.data, evidenceAt(change.context.layout.locate(draft.data.path), change));
  return draft;
}

function damagedGenerations(state: State, findings: readonly DiskFinding[]): Generation[] {
  const refs = findings.flatMap(({ remedy }) => (remedy.kind === 'rebuild' ? remedy.generation : []));
  return [...new Map(refs.map((ref) => [generationPath(ref), ref])).values()].map((ref) => findGeneration(state, ref));
}

/** Returns the folders that are made anew. */
async function healFromSnapshots(change: Change, findings: readonly DiskFinding[]): Promise<string[]> {
  const ids = new Set(findings.flatMap(({ remedy }) => (remedy.kind === 'import' ? remedy.ids : [])));
  await restorePackages(change, [...ids]);
  return change.events.flatMap(({ type, data }) =>
    type === 'package.healed' ? packagePath(data) : type === 'env.generation_rebuilt' ? generationPath(data) : [],
  );
}
