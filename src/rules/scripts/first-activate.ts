// The `activate` script that format 1 wrote. It is kept so that a verifier can make it again, and must never change.
import { type Entry, parseListing } from '../../packages/listing.js';
import { parentOf } from '../../packages/paths.js';
import { environmentPath } from '../../projections/paths.js';
import type { GenerationRow, PackageRow } from '../../projections/rows.js';
import type { Projecting } from '../../projections/state.js';
import { fromUtf8 } from '../../system/bytes.js';
import { shellQuote } from '../../validation/text.js';

const PREFIXES = ['usr/local/', 'usr/', ''];
const MULTIARCH = /^((?:usr\/(?:local\/)?)?)lib\/[a-z0-9_]+-(?:linux|kfreebsd)-[a-z0-9_]+$/;

/** The folders of a merged tree that go on each search path, most local first. */
export function searchFolders(entries: readonly Entry[]): [variable: string, folders: string[]][] {
  const present = new Set(entries.filter(({ type }) => type !== 'file').map(({ path }) => path));
  const multiarch = (prefix: string): string[] =>
    [...present].filter((path) => MULTIARCH.exec(path)?.[1] === prefix).sort();
  const under = (prefix: string, names: string[]): string[] =>
    names.map((name) => prefix + name).filter((path) => present.has(path));
  return [
    ['PATH', PREFIXES.flatMap((prefix) => under(prefix, ['bin', 'sbin']))],
    ['LD_LIBRARY_PATH', PREFIXES.flatMap((prefix) => [...multiarch(prefix), ...under(prefix, ['lib', 'lib64'])])],
    ['MANPATH', PREFIXES.flatMap((prefix) => under(prefix, ['share/man', 'man']))],
  ];
}

/** The environment's folder as a script names it, which is the host's claim. A script that sets no path names none. */
function directoryNamedBy(script: Uint8Array, name: string): string | undefined {
  const quoted = /^export (?:MANPATH|LD_LIBRARY_PATH|PATH)='((?:[^':\n]|'\\'')*)/m.exec(fromUtf8(script) ?? '')?.[1];
  const first = quoted?.replaceAll(`'\\''`, "'");
  const ending = `/${environmentPath(name)}`;
  const at = first?.lastIndexOf(`${ending}/`) ?? -1;
  return at < 0 ? undefined : `${first?.slice(0, at)}${ending}`;
}

/** The folder that a generation's script puts on the search paths, if that is not in the store at `root`. */
export function foreignDirectory(row: GenerationRow, root: string, blob: Projecting['blob']): string | undefined {
  const named = row.scripts ? undefined : directoryNamedBy(blob(row.activate), row.name);
  return named === `${root}/${environmentPath(row.name)}` ? undefined : named;
}

/** Whether a script of format 1 was made for the store at `root`. */
export function namesStore(row: GenerationRow, root: string, blob: Projecting['blob']): boolean {
  return directoryNamedBy(blob(row.activate), row.name) === `${root}/${environmentPath(row.name)}`;
}

export function describeForeign(name: string, directory: string): string {
  return `the activate script of ${name} uses ${directory}, which is not in this store. If the store was moved or copied to run here, \`axiom env refresh\` mends that.`;
}

/** Whether format 1 would have written these bytes for these packages, in some store. */
export function isFirstScript(
  script: Uint8Array,
  name: string,
  packages: readonly PackageRow[],
  blob: Projecting['blob'],
): boolean {
  const directory = directoryNamedBy(script, name) ?? `/${environmentPath(name)}`;
  // Format 1 refused a path with these characters, and always resolved it.
  if (!directory.startsWith('/') || /[:;$\n]|\/\.{0,2}\//.test(directory)) return false;
  const merged = new Map<string, Entry>();
  for (const entry of packages.flatMap(({ blobs }) => searchEntries(blobs.listing, blob))) {
    const isReached = !entry.path.includes('/') || merged.get(parentOf(entry.path))?.type === 'dir';
    if (isReached && !merged.has(entry.path)) merged.set(entry.path, entry);
  }
  return fromUtf8(script) === firstScript(name, directory, [...merged.values()]);
}

const ON_THE_WAY = /^(?:usr(?:\/local)?|(?:usr\/(?:local\/)?)?(?:s?bin|lib|lib64|man|share|share\/man))$/;
const MOST_REMEMBERED = 10_000;
/** By the listing's digest, since a log realizes the same packages again and again. */
const remembered = new Map<string, Entry[]>();

/** The entries of a listing that can be, or lead to, a folder on a search path. */
function searchEntries(listing: string, blob: Projecting['blob']): Entry[] {
  if (remembered.size > MOST_REMEMBERED) remembered.clear();
  const entries =
    remembered.get(listing) ??
    parseListing(blob(listing)).filter(({ path }) => ON_THE_WAY.test(path) || MULTIARCH.test(path));
  remembered.set(listing, entries);
  return entries;
}

export function firstScript(name: string, directory: string, entries: readonly Entry[]): string {
  const paths = searchFolders(entries).filter(([, folders]) => folders.length > 0);
  const variables = [...paths.map(([variable]) => variable), 'AXIOM_ENV'];
  const prepend = ([variable, folders]: [string, string[]]): string[] => [
    // An empty element means the current directory, so an empty MANPATH gets man's defaults spelt out.
    ...(variable === 'MANPATH'
      ? [
          '[ -n "${MANPATH-}" ] || MANPATH=$(unset MANPATH; manpath 2>/dev/null) || MANPATH=/usr/local/share/man:/usr/share/man',
        ]
      : []),
    `export ${variable}=${shellQuote(folders.map((folder) => `${directory}/${folder}`).join(':'))}"\${${variable}:+:$${variable}}"`,
  ];
  return [
    `# Source this file to use the Axiom environment ${name}. \`deactivate\` undoes it.`,
    // By absolute path, since an active environment may have put its own `id` first. No answer counts as root.
    'case $(LD_LIBRARY_PATH= /usr/bin/id -u 2>/dev/null || LD_LIBRARY_PATH= /bin/id -u) in',
    "  0 | '')",
    '    if [ "${AXIOM_ALLOW_ROOT-}" != 1 ]; then',
    "      echo 'axiom: root would run what the packages hold. Activate as another user, or set AXIOM_ALLOW_ROOT=1.' >&2",
    '      return 4 2>/dev/null || exit 4',
    '    fi',
    'esac',
    'if [ -n "${_axiom_active-}" ]; then deactivate; fi',
    '_axiom_active=1',
    ...variables.map((variable) => `_axiom_had_${variable}=\${${variable}:+1} _axiom_old_${variable}=\${${variable}-}`),
    'deactivate() {',
    ...variables.flatMap((variable) => [
      `  if [ -n "$_axiom_had_${variable}" ]; then ${variable}=$_axiom_old_${variable}; else unset ${variable}; fi`,
      `  unset _axiom_had_${variable} _axiom_old_${variable}`,
    ]),
    '  unset _axiom_active',
    '  unset -f deactivate',
    '  hash -r 2>/dev/null || true',
    '}',
    // MANPATH comes first, while `manpath` is still the system's own.
    ...paths.toReversed().flatMap(prepend),
    `export AXIOM_ENV=${shellQuote(name)}`,
    'hash -r 2>/dev/null || true',
    '',
  ].join('\n');
}
