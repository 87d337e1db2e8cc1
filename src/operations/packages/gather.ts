// What `verify` and the provenance commands look at. All of it comes from files and from the verified log: a row of
// a projection, which anybody who can write to the database could change, decides nothing here.
import { existsSync, realpathSync, statSync } from 'node:fs';
import { join } from 'node:path';

import { judgedReplay, verifiedReplay } from '../../audit/log/replay-store.js';
import type { LogReport } from '../../audit/log/report.js';
import type { Judging } from '../../audit/log/verify.js';
import { nodeCrypto } from '../../crypto/node.js';
import type { PackageRef } from '../../events/catalogue/packages.js';
import { parseMetadata } from '../../packages/metadata.js';
import { identify, type PackageDocuments } from '../../packages/statement.js';
import { allPackages, findPackages } from '../../projections/find-packages.js';
import { packagePath } from '../../projections/paths.js';
import type { PackageRow } from '../../projections/rows.js';
import type { State } from '../../projections/state.js';
import { documentsOf } from '../../rules/admission.js';
import { checkPackages } from '../../store/check-packages.js';
import type { FileFinding } from '../../store/files/check-trees.js';
import { readPackage } from '../../store/files/stage-packages.js';
import type { Layout } from '../../store/layout.js';
import { Store } from '../../store/store.js';
import { about, errorCode } from '../../system/errors.js';
import type { Reporter } from '../../system/reporter.js';
import type { KeyRing } from '../../trust/key-record.js';
import type { Context } from '../context.js';
import { EarlyCheck } from './early-check.js';

const MOST_PASSES = 5;

export interface Subject extends PackageRef {
  path: string;
  documents: PackageDocuments;
  /** Absent for a directory or archive outside the store. */
  stored?: PackageRow;
  /** How the stored files differ from the documents. */
  differences: FileFinding[];
}

export interface Gathered {
  subjects: Subject[];
  keys: KeyRing;
  log: LogReport;
}

/** `newest` takes one package for a target: the newest stored one, or else the one at that path. */
export type Choice = 'all' | 'newest';

/** Each target is a stored package or a path. None means every stored package. */
export async function gatherPackages(
  context: Context,
  targets: readonly string[],
  choice: Choice = 'all',
  judging?: Judging,
): Promise<Gathered> {
  for (let pass = 1; ; pass++) {
    const { seq, ...gathered } = await gatherOnce(context, targets, choice, judging);
    const isSound = gathered.subjects.every(({ differences }) => differences.length === 0);
    // A gc may have removed a package while it was being read, and it records that first.
    if (isSound || pass === MOST_PASSES || lastSeq(context.layout) === seq) return gathered;
  }
}

function lastSeq(layout: Layout): number {
  const store = new Store(layout);
  try {
    return store.log.size() - 1;
  } finally {
    store.close();
  }
}

async function gatherOnce(
  { layout, reporter }: Context,
  targets: readonly string[],
  choice: Choice,
  judging: Judging | undefined,
): Promise<Gathered & { seq: number }> {
  const store = new Store(layout);
  const early = targets.length === 0 ? new EarlyCheck(store, reporter) : undefined;
  try {
    const {
      state,
      blob,
      seq,
      report: log,
    } = await (judging ? judgedReplay : verifiedReplay)(store, { reporter, ...judging, onStart: early?.start });
    const directoryOf = (row: PackageRow): string => layout.path(packagePath(row));
    const meanings = targets
      .map((target) => meaningOf(target, state, directoryOf))
      .map((meaning) => (choice === 'newest' && meaning.rows.length > 0 ? { rows: meaning.rows.slice(-1) } : meaning));
    const rows = targets.length === 0 ? allPackages(state) : [...new Set(meanings.flatMap(({ rows }) => rows))];
    const differences = (await early?.resultFor(rows)) ?? (await checkPackages(layout, rows, blob, reporter));
    const subjects = rows.map((stored, index): Subject => {
      const { id, name, version, revision } = stored;
      const found = { path: directoryOf(stored), documents: documentsOf(stored, blob), stored };
      return { id, name, version, revision, ...found, differences: differences[index] ?? [] };
    });
    const paths = meanings.flatMap(({ path }) => path ?? []);
    return { subjects: [...subjects, ...(await readPaths(paths, reporter))], keys: state.keys, log, seq };
  } finally {
    await early?.close();
    store.close();
  }
}

/** A word that is both a stored package and a package in this folder means both, so neither can pass for the other. */
function meaningOf(
  target: string,
  state: State,
  directoryOf: (row: PackageRow) => string,
): { rows: PackageRow[]; path?: string } {
  if (target.includes('/') || target.startsWith('.')) {
    const directory = realpathSync(target);
    const rows = state.packages.values().filter((row) => directoryOf(row) === directory);
    return rows.length > 0 ? { rows } : { rows, path: target };
  }
  const isArchive =
    statSync(target, { throwIfNoEntry: false })?.isFile() && /\.(t[a-z]{1,3}\d?|tar\.\w+)$/.test(target);
  const path = isArchive || existsSync(join(target, 'manifest.yaml')) ? target : undefined;
  try {
    return { rows: findPackages(state, target), path };
  } catch (error) {
    if (errorCode(error) === undefined || !existsSync(target)) throw error;
    return { rows: [], path: target };
  }
}

export async function readPaths(paths: readonly string[], reporter: Reporter): Promise<Subject[]> {
  const subjects: Subject[] = [];
  for (const path of paths) {
    const { documents, warnings } = await readPackage(path, reporter);
    for (const warning of warnings) reporter.warn(`${path}: ${warning}`);
    const { name, version, revision } = about(path, () => parseMetadata(documents));
    const { id } = identify(nodeCrypto, documents);
    subjects.push({ id, name, version, revision, path, documents, differences: [] });
  }
  return subjects;
}
