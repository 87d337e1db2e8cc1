// The one way into the store. Caches, bundles, builds and replication all hand their packages to these functions.
import { mkdtempSync, renameSync } from 'node:fs';
import { join, resolve } from 'node:path';

import { nodeCrypto } from '../../crypto/node.js';
import { type Admission, packageLabel } from '../../events/catalogue/packages.js';
import { buildIdOf } from '../../packages/statement.js';
import { keptGenerations } from '../../projections/environments.js';
import { packagesAnswering } from '../../projections/packages.js';
import { packagePath } from '../../projections/paths.js';
import {
  addsEvidence,
  type Admitted,
  assertMayReplace,
  assertOwnFolder,
  decideAdmission,
  type ImportRequest,
} from '../../rules/admission.js';
import { CONFIGURED } from '../../rules/configured.js';
import { joinCopies } from '../../rules/second-copy.js';
import { checkPackages } from '../../store/check-packages.js';
import { statOf, syncPath } from '../../store/durable.js';
import { type StagedPackage, stagePackages } from '../../store/files/stage-packages.js';
import { syncTrees, withEarlyFlush } from '../../store/files/sync-trees.js';
import { assertAncestorsOwned } from '../../store/ownership.js';
import { placeStaged, replaceDocuments, stagedPath } from '../../store/packages.js';
import type { Workspace } from '../../store/workspace.js';
import { about, Exit } from '../../system/errors.js';
import { truncate } from '../../validation/text.js';
import type { Context } from '../context.js';
import { healGenerations } from '../environments/generations.js';
import { mutateStaged } from '../mutate.js';
import type { Change } from '../write-path/change.js';
import type { Options } from '../write-path/write-path.js';

export interface Imported extends Pick<Admission, 'id' | 'name' | 'version' | 'revision' | 'content' | 'unsigned'> {
  path: string;
  outcome: 'imported' | 'resigned' | 'healed' | 'unchanged';
}

export interface ImportOptions {
  allowUnsigned: boolean;
}

export async function importPackages(context: Context, paths: string[], options: ImportOptions): Promise<Imported[]> {
  const sources = paths.map((path) => resolve(path));
  const { result } = await mutateStaged(
    context,
    async (workspace) => {
      const staged = await stageImports(context, workspace, sources);
      return (change) => admitImports(change, staged, options);
    },
    importRefusals(sources),
  );
  return result;
}

/** Has the write path record unsafe, oversized and malformed packages as `import.refused`. */
export function importRefusals(sources: readonly string[]): Options {
  const recorded = sources.slice(0, 20).map((source) => truncate(source, 400));
  return {
    refusals: {
      exits: [Exit.security, Exit.limit, Exit.usage],
      draft: (data) => ({ type: 'import.refused', data: { ...data, sources: recorded } }),
    },
  };
}

/** Copies packages into the workspace, hashing them on the way, and makes the copies durable. */
export async function stageImports(
  { reporter }: Context,
  workspace: Workspace,
  paths: string[],
): Promise<StagedPackage[]> {
  const into = mkdtempSync(join(workspace.directory(), 'staged-'));
  const staged = await withEarlyFlush(into, (onBulkWrite) => stagePackages(paths, into, reporter, { onBulkWrite }));
  await syncTrees(staged.map(({ directory }) => directory));
  return staged;
}

/** Decides on staged packages. Each one's `source` is what the log and any error call it. */
export async function admitImports(
  change: Change,
  staged: readonly StagedPackage[],
  { allowUnsigned }: ImportOptions,
): Promise<Imported[]> {
  const { state, now, context } = change;
  const candidates = staged.map(({ source, directory, documents, warnings }) => {
    const request = { documents, source, allowUnsigned, now };
    const admitted = about(source, () => decideAdmission(nodeCrypto, state, request));
    for (const warning of [...warnings, ...admitted.warnings])
      context.reporter.warn(warning.startsWith(source) ? warning : `${source}: ${warning}`);
    return { request, admitted, directory };
  });
  const damaged = await damagedAmong(
    change,
    candidates.map(({ admitted }) => admitted.data.id),
  );
  const holders = (damaged.size > 0 ? keptGenerations(state) : []).filter(({ packages }) =>
    packages.some(({ id }) => damaged.has(id)),
  );

  const imported = candidates.map((candidate): Imported => {
    const { admitted } = candidate;
    const { id, name, version, revision, content, source } = admitted.data;
    const outcome = about(source, () => record(change, candidate, damaged.delete(id)));
    const unsigned = state.packages.get(id)?.unsigned ?? true;
    return {
      id,
      name,
      version,
      revision,
      content,
      unsigned,
      path: context.layout.path(packagePath(admitted.data)),
      outcome,
    };
  });
  await healGenerations(change, holders);
  return imported;
}

/** As `admitImports`, for one package that this store has just made and signed. */
export function admitMade(change: Change, { source, directory, documents, warnings }: StagedPackage): void {
  const request = { documents, source, allowUnsigned: false, now: change.now };
  for (const warning of warnings) change.context.reporter.warn(`${source}: ${warning}`);
  about(source, () =>
    record(change, { request, admitted: decideAdmission(nodeCrypto, change.state, request), directory }, false),
  );
}

async function damagedAmong(change: Change, ids: string[]): Promise<Set<string>> {
  const { layout, reporter } = change.context;
  const stored = [...new Set(ids)]
    .flatMap((id) => change.state.packages.get(id) ?? [])
    .filter(({ imported_seq }) => imported_seq < change.from);
  const differences = await checkPackages(layout, stored, (digest) => change.blob(digest), reporter);
  return new Set(stored.filter((_, index) => differences[index]?.length !== 0).map(({ id }) => id));
}

interface Candidate {
  request: ImportRequest;
  admitted: Admitted;
  directory: string;
}

function record(change: Change, candidate: Candidate, isDamaged: boolean): Imported['outcome'] {
  const { admitted, directory } = candidate;
  const { state } = change;
  const blob = (digest: string): Uint8Array => change.blob(digest);
  assertOwnFolder(state, admitted.data);
  const stored = state.packages.get(admitted.data.id);
  if (!stored) warnOfOtherBuild(change, admitted.data);
  const { data, blobs } = stored ? joinCopies(nodeCrypto, { state, blob }, stored, candidate) : admitted;
  if (stored && !isDamaged && !addsEvidence(change.state, stored, data)) return 'unchanged';
  if (stored) assertMayReplace(stored, data);
  const outcome = !stored ? 'imported' : isDamaged ? 'healed' : 'resigned';
  if (outcome === 'healed' && data !== admitted.data)
    change.beforeCommit(() => replaceDocuments(directory, data, blob));
  if (outcome !== 'resigned') place(change, data, directory);
  for (const bytes of blobs) change.addBlob(bytes);
  change.emit({ type: `package.${outcome}`, data });
  return outcome;
}

/** Only their ids tell two builds of one release apart, so nothing can prefer the newer. */
function warnOfOtherBuild({ state, context }: Change, data: Admission): void {
  const other = packagesAnswering(state, data.name).find(
    ({ name, version, revision }) => name === data.name && version === data.version && revision === data.revision,
  );
  // Every lock has a configured package of its own, and they all have one name and version.
  if (!other || data.name === CONFIGURED) return;
  context.reporter.warn(
    `the store has another build of ${packageLabel(data)}, ${buildIdOf(other.id)}, and no upgrade will replace it ` +
      `with this one, ${buildIdOf(data.id)}. Pack it with --revision ${data.revision + 1}, or ask for it by its id`,
  );
}

function place(change: Change, data: Admission, directory: string): void {
  const { layout, op } = change.context;
  const { id, name, version, revision } = data;
  const path = packagePath(data);
  assertAncestorsOwned(layout, layout.path(path));
  const isStored = change.state.packages.get(id) !== undefined;
  change.stagedPackages.set(id, directory);
  change.beforeCommit(() => renameSync(directory, stagedPath(layout, op, id)));

  const isOccupied = statOf(layout.path(path)) !== undefined;
  if (!isStored && !isOccupied)
    return change.create({ kind: 'package', id, name, version, revision }, () => placeStaged(layout, op, data));
  // What is there may move only once an event says so, so the copy waits for the publish.
  change.beforeCommit(() => syncPath(layout.workspace(op)));
  if (isOccupied) change.quarantine(path, isStored ? 'it was damaged' : 'no event accounts for it');
}
