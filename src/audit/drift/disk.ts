import { existsSync } from 'node:fs';

import type { State } from '../../projections/state.js';
import { storeOf } from '../../projections/store.js';
import { BACKEND_TRAITS } from '../../store/backend.js';
import { PUBLISH_FILE } from '../../store/config-file.js';
import { statOf } from '../../store/durable.js';
import { RESTORE_HINT } from '../../store/errors.js';
import type { Layout } from '../../store/layout.js';
import { nextLogKeyPath, readLogKey } from '../../store/log-key.js';
import { errorCode } from '../../system/errors.js';
import { ADVISORIES_FILE } from '../advisories/configuration.js';
import type { AuditContext } from './context.js';
import { expectationsOf, foundations } from './expectations.js';
import { byHand, type Observations, type Remedy } from './finding.js';
import { examineOperations, workspacesOf } from './operations.js';
import { examineTrees } from './trees.js';
import { Walk } from './walk.js';

export const MOUNT_HINT = 'Run `axiom setup` to mount it, or `axiom unlock` if it is encrypted.';

/** Everything below the root. `sound` remembers the packages and generations that need no second look. */
export async function examineDisk(context: AuditContext, seen: Observations, sound = new Set<string>()): Promise<void> {
  const { layout, state, owner, facts } = context;
  const { seq } = storeOf(state);
  const workspaces = workspacesOf(layout);
  const walk = new Walk(layout, expectationsOf(context, workspaces), seen);
  walk.compareExpected(owner);
  walk.findStrays(seq);
  if (walk.presenceOf('log/private/log.key') === 'present') examineLogKey(context, seen);
  examineOperations(layout, workspaces, seq, seen);
  await examineTrees(context, (path) => walk.presenceOf(path), seen, sound);

  for (const path of [...facts.certificates].map((name) => `etc/${name}`)) {
    if (walk.presenceOf(path) === 'present')
      seen.unexamined.push({ path, why: 'the log names this certificate, but does not record its contents' });
  }
  if (statOf(layout.locate(`etc/${ADVISORIES_FILE}`)))
    seen.unexamined.push({ path: `etc/${ADVISORIES_FILE}`, why: 'the log does not record which feeds are read' });
  if (statOf(layout.locate(`etc/${PUBLISH_FILE}`)))
    seen.unexamined.push({ path: `etc/${PUBLISH_FILE}`, why: 'the log does not record where it is published' });
  if (mayBeUnmounted(layout, state)) seen.notes.push(`A dataset may be unmounted, and not empty. ${MOUNT_HINT}`);
  if (owner !== facts.creator)
    seen.notes.push(`Uid ${facts.creator} made the store, and uid ${owner} owns this one, so it is taken for a copy.`);
}

export function mayBeUnmounted(layout: Layout, state: State): boolean {
  return BACKEND_TRAITS[storeOf(state).backend].mountedFolders.some((path) => !existsSync(layout.path(path)));
}

/** After a rotation that was interrupted, the key in force is still under its next name. */
function examineLogKey({ layout, state }: AuditContext, seen: Observations): void {
  const { log_key, seq } = storeOf(state);
  const faultOf = (path: string): string | undefined => {
    try {
      return statOf(path)?.isFile() ? void readLogKey(path, log_key) : 'absent';
    } catch (error) {
      return errorCode(error);
    }
  };
  if (faultOf(layout.logKey) !== 'log_key_damaged' || faultOf(nextLogKeyPath(layout)) === undefined) return;
  const message = 'it is not the key that signs this log';
  seen.findings.push({
    code: 'log_key_damaged',
    path: 'log/private/log.key',
    message,
    seq,
    remedy: byHand(RESTORE_HINT),
  });
}

/** The store's own folders, database and key, which can be judged without a log. */
export function examineFoundations(layout: Layout, seen: Observations): void {
  new Walk(layout, foundations(true), seen).compareExpected(statOf(layout.root)?.uid ?? 0);
}

/** The datasets, their properties and snapshots, and the pool's history, for a store on ZFS. */
export async function examinePool(context: AuditContext, seen: Observations): Promise<void> {
  const { dataset, seq: last } = storeOf(context.state);
  if (dataset === undefined) return;
  const { zfsFindings } = await import('../../zfs/findings.js');
  const { findings, notes } = zfsFindings(context.layout, context);
  for (const { code, path, detail, seq = last, repairable } of findings) {
    const remedy: Remedy = repairable
      ? { kind: 'backend' }
      : byHand('Look into it with `zfs`, then run `axiom setup --check`.');
    seen.findings.push({ code, path, isDataset: true, message: detail, seq, remedy });
  }
  seen.notes.push(...notes);
}
