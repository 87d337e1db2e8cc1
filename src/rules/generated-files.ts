// What Axiom itself adds to a generation. It follows from the log alone, so the builder and audit share it.
import { modeOf } from '../events/catalogue/settings.js';
import { packageError } from '../packages/errors.js';
import type { Entry } from '../packages/listing.js';
import { nameOf, parentOf } from '../packages/paths.js';
import type { Generation } from '../projections/environments.js';
import type { Projecting } from '../projections/state.js';
import { utf8 } from '../system/bytes.js';
import { ACTIVATE_FILES, activateScript, LAUNCHERS } from './scripts/activate.js';
import { HOST_FILES, launcherScript, PROGRAM_FOLDERS, RUNNER, runnerScript } from './scripts/runner.js';

export type GeneratedFile =
  { type: 'dir'; path: string } | { type: 'file'; path: string; executable: boolean; bytes: Uint8Array };

/** An entry of the merged tree, and the package that it comes from. */
export interface OwnedEntry {
  entry: Entry;
  owner: { name: string };
}

type Recipe = Pick<Generation, 'name' | 'packages' | 'settings' | 'scripts' | 'activate'>;

const MAX_LINKS = 40;

/** A folder comes before what it holds. Some of the files go into the packages' own folders. */
export function generatedFiles(row: Recipe, tree: readonly OwnedEntry[], blob: Projecting['blob']): GeneratedFile[] {
  if (!row.scripts) return [{ type: 'file', path: ACTIVATE_FILES.sh, executable: false, bytes: blob(row.activate) }];
  const file = (path: string, text: string, executable = false): GeneratedFile => ({
    type: 'file',
    path,
    executable,
    bytes: utf8(text),
  });
  const files = (['sh', 'fish', 'csh'] as const).map((dialect) =>
    file(ACTIVATE_FILES[dialect], activateScript(dialect, row)),
  );
  if (modeOf(row) !== 'path') {
    files.push({ type: 'dir', path: LAUNCHERS }, file(RUNNER, runnerScript(row), true));
    for (const name of launcherNames(row, tree)) files.push(file(`${LAUNCHERS}/${name}`, launcherScript(name), true));
  }
  const own = new Set(files.map(({ path }) => path));
  const clash = tree.find(({ entry }) => own.has(entry.path));
  if (clash) {
    const message = `${clash.owner.name} has a top-level ${clash.entry.path}, which is the environment's own`;
    throw packageError('file_collision', message, 'Move it in the package, to libexec/ for example.');
  }
  return modeOf(row) === 'root' ? [...files, ...mountPoints(tree).map((path) => file(path, ''))] : files;
}

/** The host's files are mounted over empty ones, which is much quicker than showing /etc entry by entry. */
function mountPoints(tree: readonly OwnedEntry[]): string[] {
  const inEtc = new Map(tree.flatMap(({ entry }) => (/^etc(\/[^/]+)?$/.test(entry.path) ? [[entry.path, entry]] : [])));
  return inEtc.get('etc')?.type === 'dir' ? HOST_FILES.filter((path) => !inEtc.has(path)) : [];
}

/**
 * The programs of the packages that were asked for, and the links that lead to them, such as Debian's alternatives.
 * Debian often keeps a package's program in a sibling. So the program that a package is named after also counts, as
 * python3 does for python3-numpy. A package with no program, unless it is a library, stands for those whose names start
 * with the same word.
 */
export function launcherNames({ packages }: Pick<Recipe, 'packages'>, tree: readonly OwnedEntry[]): string[] {
  const requested = packages.filter((entry) => entry.requested).map(({ name }) => name);
  const programs = programsOf(tree);
  const isWanted = (wanted: string): ((program: Program) => boolean) => {
    const isFamily = !wanted.startsWith('lib') && !programs.some(({ owners }) => owners.includes(wanted));
    return ({ name, owners }) =>
      `${wanted}-`.startsWith(`${name}-`) ||
      owners.some((owner) => (isFamily ? stemOf(owner) === stemOf(wanted) : owner === wanted));
  };
  const tests = requested.map(isWanted);
  return [...new Set(programs.filter((program) => tests.some((test) => test(program))).map(({ name }) => name))].sort();
}

interface Program {
  name: string;
  /** The packages of its file, and of each link that leads from its name to that file. */
  owners: string[];
}

function programsOf(tree: readonly OwnedEntry[]): Program[] {
  const byPath = new Map(tree.map((item) => [item.entry.path, item]));
  const folders = new Set(PROGRAM_FOLDERS.flatMap((folder) => follow(byPath, folder).at(-1)?.entry.path ?? []));
  return tree.flatMap(({ entry }) => {
    if (entry.type === 'dir' || !folders.has(parentOf(entry.path))) return [];
    const name = nameOf(entry.path);
    const chain = follow(byPath, entry.path);
    const end = chain.at(-1)?.entry;
    if (end?.type !== 'file' || !end.executable || /^[.-]/.test(name)) return [];
    return { name, owners: chain.map(({ owner }) => owner.name) };
  });
}

/** The links that a path ends in, one after another, and last the file or folder. It is empty if there is none. */
export function follow<Item extends { entry: Entry }>(byPath: ReadonlyMap<string, Item>, path: string): Item[] {
  const chain: Item[] = [];
  const ahead = path.split('/');
  let at = '';
  for (let links = 0; ahead.length > 0;) {
    const name = ahead.shift();
    if (name === '..') at = parentOf(at);
    if (!name || name === '.' || name === '..') continue;
    const item = byPath.get(at ? `${at}/${name}` : name);
    if (!item || links > MAX_LINKS) return [];
    if (item.entry.type !== 'link') at = item.entry.path;
    else {
      if (ahead.length === 0) chain.push(item);
      ahead.unshift(...item.entry.target.split('/'));
      links++;
    }
  }
  const end = byPath.get(at);
  return end ? [...chain, end] : [];
}

function stemOf(name: string): string {
  return /^[a-z]+/i.exec(name)?.[0] ?? name;
}
