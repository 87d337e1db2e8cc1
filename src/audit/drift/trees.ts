// The insides of packages and generations.
import { posix } from 'node:path';

import { packageLabel } from '../../events/catalogue/packages.js';
import type { Entry } from '../../packages/listing.js';
import { currentGenerations, type Generation, keptGenerations } from '../../projections/environments.js';
import { generationPath, packagePath } from '../../projections/paths.js';
import type { GenerationRow } from '../../projections/rows.js';
import { storeOf } from '../../projections/store.js';
import { describeForeign, foreignDirectory, namesStore } from '../../rules/scripts/first-activate.js';
import { checkPackages } from '../../store/check-packages.js';
import { checkTrees, type FileFinding, type Tree } from '../../store/files/check-trees.js';
import { generationEntries, planGeneration } from '../../store/generations.js';
import type { AuditContext } from './context.js';
import { byHand, Observations, type Remedy } from './finding.js';
import { partOf, partsOf, RemedyChooser } from './remedies.js';
import type { Presence } from './walk.js';

interface Subject {
  path: string;
  seq: number;
  label: string;
}

/** `sound` holds those that an earlier look at the same store found in order, and gains those that this one does. */
export async function examineTrees(
  context: AuditContext,
  presenceOf: (path: string) => Presence,
  seen: Observations,
  sound: Set<string>,
): Promise<void> {
  const { layout, state, blob, reporter, owner } = context;
  const keyOf = ({ path, seq }: Subject): string => `${seq} ${path}`;
  const isDue = (subject: Subject): boolean => presenceOf(subject.path) === 'present' && !sound.has(keyOf(subject));
  const record = (subject: Subject, differences: FileFinding[], remedyFor: (found: FileFinding) => Remedy): void => {
    if (differences.length === 0) sound.add(keyOf(subject));
    for (const found of differences) {
      const message = `${found.detail} (${subject.label})`;
      const path = posix.join(subject.path, found.path);
      const digests = { expected: found.expected, found: found.found };
      seen.findings.push({ code: found.code, path, message, seq: subject.seq, ...digests, remedy: remedyFor(found) });
    }
  };
  const recordAbsent = ({ path, seq, label }: Subject, code: string, remedy: Remedy): void =>
    void seen.findings.push({ code, path, message: `${label} is missing`, seq, remedy });

  /** The packages that only a good copy can heal. */
  const lost = new Set<string>();
  const packages = state.packages
    .values()
    .map((row) => ({ row, path: packagePath(row), seq: row.seq, label: `package ${packageLabel(row)}` }));
  for (const subject of packages.filter(({ path }) => presenceOf(path) === 'absent')) {
    lost.add(subject.row.id);
    recordAbsent(subject, 'package_missing', { kind: 'import', ids: [subject.row.id] });
  }
  const duePackages = packages.filter(isDue);
  const check = (some: typeof packages): Promise<FileFinding[][]> =>
    checkPackages(
      layout,
      some.map(({ row }) => row),
      blob,
      reporter,
      { owner },
    );
  // Where the log has lost or garbled a listing, the packages are checked one by one to find out whose it is.
  let inPackages: (FileFinding[] | undefined)[] | undefined = await new Observations().trying('.', 0, () =>
    check(duePackages),
  );
  if (!inPackages) {
    inPackages = [];
    for (const one of duePackages) inPackages.push((await seen.trying(one.path, one.seq, () => check([one])))?.[0]);
  }
  duePackages.forEach((subject, index) => {
    const differences = inPackages[index];
    if (!differences) return;
    const { id } = subject.row;
    const remedies = new RemedyChooser(
      context,
      subject.path,
      differences,
      differences.length > 0 ? partsOf(context, subject.row) : [],
    );
    const isLost = differences.some((found) => !remedies.mend(found));
    if (isLost) lost.add(id);
    const reimport: Remedy = { kind: 'import', ids: [id] };
    record(subject, differences, (found) => (isLost ? remedies.contain(found) : remedies.mend(found)) ?? reimport);
  });

  const soundRoots = new Set(
    packages.filter((one) => sound.has(keyOf(one))).map(({ path }) => layout.path(path, 'root')),
  );
  await examineScriptFolders(context, seen);
  // One at a time, since each has as many entries as all of its packages.
  for (const row of keptGenerations(state)) {
    const { name, generation } = row;
    const subject = {
      path: generationPath(row),
      seq: row.seq,
      label: `generation ${generation} of environment ${name}`,
    };
    const ids = row.packages.map(({ id }) => id).filter((id) => lost.has(id));
    const remake: Remedy =
      ids.length > 0 ? { kind: 'import', ids } : { kind: 'rebuild', generation: { name, generation } };
    if (presenceOf(subject.path) === 'absent') recordAbsent(subject, 'generation_missing', remake);
    if (!isDue(subject)) continue;
    const expected = await seen.trying(subject.path, row.seq, () => treeOf(context, row, soundRoots));
    if (!expected) continue;
    const { entries, twinOf } = expected;
    const tree = { directory: layout.path(subject.path), entries, owner, twinOf };
    const [differences = []] = await checkTrees([tree], reporter);
    // On ZFS a generation is a read-only dataset, which can only be made anew.
    const canContain = differences.length > 0 && ids.length > 0 && storeOf(state).backend === 'dir';
    const remedies = canContain
      ? new RemedyChooser(context, subject.path, differences, entries.map(partOf))
      : undefined;
    record(subject, differences, (found) => remedies?.contain(found) ?? remake);
  }
}

/**
 * A script of format 1 names its own folder, so a log that stays in that format could put any folder on PATH. Yet an
 * auditor's copy is never at the path of the original. It is a finding where the store is known to be in use here: it
 * is the system's, or another of its scripts names this root.
 */
async function examineScriptFolders({ layout, state, blob }: AuditContext, seen: Observations): Promise<void> {
  const isHome = (row: GenerationRow): boolean => !row.scripts && namesStore(row, layout.root, blob);
  for (const row of currentGenerations(state)) {
    await seen.trying(generationPath(row), row.seq, () => {
      const foreign = foreignDirectory(row, layout.root, blob);
      if (!foreign) return;
      if (!layout.isSystem && !state.generations.values().some(isHome))
        return void seen.notes.push(`Note: ${describeForeign(row.name, foreign)}`);
      const message = `its activate script puts ${foreign} on the search paths, which is not in this store`;
      const remedy = byHand('Find out why, then run `axiom env refresh`.');
      seen.findings.push({ code: 'script_foreign', path: generationPath(row), message, seq: row.seq, remedy });
    });
  }
}

/** A hard link to a file that has just been hashed and found sound needs no second hashing. */
function treeOf(
  context: AuditContext,
  row: Generation,
  soundRoots: Set<string>,
): Pick<Tree, 'twinOf'> & { entries: Entry[] } {
  const plan = planGeneration(context.layout, row, context);
  const { items } = plan;
  const sound = new Map(items.filter(({ from }) => soundRoots.has(from)).map((item) => [item.entry.path, item]));
  return {
    entries: generationEntries(context, row, plan),
    twinOf: (path) => {
      const item = sound.get(path);
      return item && `${item.from}/${item.entry.movedFrom ?? path}`;
    },
  };
}
