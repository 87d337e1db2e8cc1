// Says, as a generation is made, what in it will not run. It reads the first bytes of programs, and runs nothing.
import { closeSync, existsSync, openSync, readFileSync, readSync } from 'node:fs';
import { join, posix } from 'node:path';

import { isSameSettings, modeOf } from '../../events/catalogue/settings.js';
import { type ProgramNeeds, programNeeds } from '../../packages/elf.js';
import { nameOf, parentOf } from '../../packages/paths.js';
import type { Generation } from '../../projections/environments.js';
import { environmentPath } from '../../projections/paths.js';
import { follow, launcherNames } from '../../rules/generated-files.js';
import { ACTIVATE_FILES, LAUNCHERS } from '../../rules/scripts/activate.js';
import { searchFolders } from '../../rules/scripts/first-activate.js';
import type { GenerationPlan } from '../../store/generations.js';
import { READ_NO_FOLLOW } from '../../store/files/file-io.js';
import { errorCode } from '../../system/errors.js';
import { ifExists } from '../../system/files.js';
import { findProgram } from '../../system/programs.js';
import { abridge } from '../../validation/text.js';
import type { Context } from '../context.js';

type Item = GenerationPlan['items'][number];

const HOST_LIBRARY_FOLDERS = ['/lib', '/usr/lib', '/lib64', '/usr/lib64', '/usr/local/lib'];

/** `before` is the generation that this one replaces. Packages that it had, under the same settings, are passed over. */
export function warnAboutGeneration(
  context: Context,
  row: Generation,
  { items }: GenerationPlan,
  before?: Generation,
): void {
  const known = new Set(
    before && isSameSettings(before.settings, row.settings) ? before.packages.map(({ id }) => id) : [],
  );
  const added = new Set(row.packages.map(({ id }) => id).filter((id) => !known.has(id)));
  const folders = new Map(searchFolders(items.map(({ entry }) => entry)));
  const warnings =
    modeOf(row) === 'path' ? inPathMode(row, items, added, folders) : throughBubblewrap(row, items, added);
  for (const warning of warnings) context.reporter.warn(warning);

  const directory = context.layout.path(environmentPath(row.name));
  const { AXIOM_ENV: active, AXIOM_ENV_DIR: activeDirectory = directory } = process.env;
  if (active !== row.name || activeDirectory !== directory) return;
  if (row.settings?.library_path === false) folders.delete('LD_LIBRARY_PATH');
  const needed = modeOf(row) === 'path' ? [...folders] : new Map([['PATH', [LAUNCHERS]]]);
  const isBehind = [...needed].some(([variable, paths]) =>
    paths.some((path) => !process.env[variable]?.split(':').includes(`${directory}/${path}`)),
  );
  if (isBehind || !isSameSettings(before?.settings, row.settings)) {
    const script = join(directory, ACTIVATE_FILES.sh);
    context.reporter.warn(
      `this shell has the old paths and settings of ${row.name}: source ${script} again, or start \`axiom shell\` again`,
    );
  }
}

function throughBubblewrap(row: Generation, items: readonly Item[], added: ReadonlySet<string>): string[] {
  const warnings: string[] = [];
  const mode = modeOf(row);
  const toPathMode = `\`axiom env set ${row.name} --mode path\``;
  if (process.platform === 'linux' && !findProgram('bwrap'))
    warnings.push(`${mode} mode needs bubblewrap, and bwrap was not found: install it, or run ${toPathMode}`);
  if (process.platform !== 'linux' && mode === 'root') warnings.push(`root mode needs Linux: run ${toPathMode}`);
  if (mode === 'local' && !items.some(({ entry }) => entry.path === 'usr/local'))
    warnings.push(`${row.name} has no usr/local to show: run ${toPathMode}`);
  if (added.size > 0 && launcherNames(row, items).length === 0)
    warnings.push(
      `activating ${row.name} puts no program on PATH: \`axiom shell ${row.name} -- COMMAND\` runs any of its files`,
    );
  for (const { source } of row.settings?.binds ?? [])
    if (!existsSync(source)) warnings.push(`nothing in ${row.name} runs until ${source} exists, since it is bound`);
  return warnings;
}

function inPathMode(
  row: Generation,
  items: readonly Item[],
  added: ReadonlySet<string>,
  folders: ReadonlyMap<string, string[]>,
): string[] {
  const byPath = new Map<string, Item>();
  for (const item of items) byPath.set(item.entry.path, item);
  const resolve = (path: string): Item | undefined => follow(byPath, path).at(-1);
  const within = (paths: string[] = []): Item[] => {
    const real = new Set(paths.map((path) => resolve(path)?.entry.path));
    // The length of its folder's path rules out nearly every file, at far less cost than a look-up.
    const lengths = new Set([...real].map((path) => path?.length));
    return items.filter(
      ({ entry: { type, path } }) => type !== 'dir' && lengths.has(path.lastIndexOf('/')) && real.has(parentOf(path)),
    );
  };
  const isProgram = (item?: Item): boolean => item?.entry.type === 'file' && item.entry.executable;
  const programs = within(folders.get('PATH')).filter(({ entry }) => isProgram(resolve(entry.path)));
  const hasLibraryPath = row.settings?.library_path !== false;
  const libraries = hasLibraryPath
    ? within([...(folders.get('LD_LIBRARY_PATH') ?? []), ...ldconfigFolders(items)])
    : [];
  const isNew = ({ owner }: Item): boolean => added.has(owner.id);
  const warnings: string[] = [];

  for (const { id, name } of row.packages.filter((entry) => entry.requested && added.has(entry.id))) {
    if (programs.some(({ owner }) => owner.id === id)) continue;
    const elsewhere = items.filter(
      (item) => item.owner.id === id && isProgram(item) && !/\.so(\.|$)/.test(item.entry.path),
    );
    const paths = abridge(
      elsewhere.map(({ entry }) => entry.path),
      3,
    );
    if (elsewhere.length > 0)
      warnings.push(`${name} puts nothing on PATH: its programs (${paths}) are not in a bin or sbin folder`);
    else if (programs.length === 0) warnings.push(`${name} puts nothing on PATH: it has no executable file`);
  }

  const isOnHost = hostLibraries();
  const libraryNames = new Set(libraries.map(({ entry }) => nameOf(entry.path)));
  const lacking = new Map<string, Set<string>>();
  for (const program of programs.filter(isNew)) {
    const file = resolve(program.entry.path) ?? program;
    const { interpreter, libraries: needed, runPath } = needsOf(file);
    const lacks = (what: string): void =>
      void lacking.set(what, (lacking.get(what) ?? new Set<string>()).add(nameOf(program.entry.path)));
    const [first, ...rest] = interpreter;
    const named = first?.endsWith('/env') ? rest.find((word) => /^[^-=/][^=/]*$/.test(word)) : undefined;
    if (first !== undefined && !existsSync(first)) {
      const mode = first.startsWith('/usr/local/') ? 'local' : 'root';
      const way = resolve(first)
        ? `; \`axiom env set ${row.name} --mode ${mode}\` shows the environment's own there`
        : '';
      lacks(`the host has no interpreter ${first}${way}`);
    } else if (named && !findProgram(named) && !programs.some(({ entry }) => nameOf(entry.path) === named)) {
      lacks(`neither ${row.name} nor the host has the interpreter ${named}`);
    }
    const isBeside = (library: string): boolean =>
      runPath.some((folder) => {
        const inside = folder.replace(/^\$\{?ORIGIN\}?/, () => parentOf(file.entry.path));
        return inside === folder
          ? existsSync(join(folder, library))
          : resolve(posix.join(inside, library)) !== undefined;
      });
    for (const library of needed.filter((name) => !libraryNames.has(name) && !isOnHost(name) && !isBeside(name)))
      lacks(`the library ${library} is on neither ${row.name}'s library path nor the host's`);
  }
  for (const [what, names] of lacking) warnings.push(`${abridge([...names])} will not run: ${what}`);

  const shadowing = new Set(
    libraries
      .filter(isNew)
      .map(({ entry }) => nameOf(entry.path))
      .filter((name) => /\.so(\.|$)/.test(name) && isOnHost(name)),
  );
  if (shadowing.size > 0) {
    const way = `\`axiom env set ${row.name} --no-library-path\` or \`--mode root\` prevents that`;
    warnings.push(
      `while ${row.name} is active, the host's programs also load its ${abridge([...shadowing])}, and may break: ${way}`,
    );
  }
  if (row.settings?.binds) warnings.push(`the binds of ${row.name} have no effect in path mode`);
  return warnings;
}

/** The folders that FreeBSD's packages add to the library path. */
function ldconfigFolders(items: readonly Item[]): string[] {
  return items
    .filter(({ entry }) => entry.type === 'file' && /^(usr\/local\/)?libdata\/ldconfig\/[^/]+$/.test(entry.path))
    .flatMap(
      ({ from, entry }) => ifExists(() => readFileSync(join(from, entry.path), 'utf8'))?.match(/^\/\S+/gm) ?? [],
    );
}

function hostLibraries(): (name: string) => boolean {
  const cached = new Set(ifExists(() => readFileSync('/etc/ld.so.cache', 'latin1'))?.split(/[\0/]/));
  return (name) => cached.has(name) || HOST_LIBRARY_FOLDERS.some((folder) => existsSync(join(folder, name)));
}

function needsOf({ from, entry }: Item): ProgramNeeds {
  let fd: number | undefined;
  try {
    const opened = (fd = openSync(join(from, entry.path), READ_NO_FOLLOW));
    return programNeeds((offset, length) => {
      const bytes = new Uint8Array(length);
      return bytes.subarray(0, readSync(opened, bytes, 0, length, offset));
    });
  } catch (error) {
    if (errorCode(error) === undefined) throw error;
    // Building the generation reports a file that cannot be read.
    return { interpreter: [], libraries: [], runPath: [] };
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}
