import type { Entry } from '../packages/listing.js';
import { shellQuote } from '../validation/text.js';
import { ruleError } from './errors.js';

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

/** The `activate` script of the environment at `directory`, for sh, bash and zsh. */
export function activationScript(name: string, directory: string, entries: readonly Entry[]): string {
  // The loader also splits at `;` and expands `$ORIGIN`, and a part split off would be a relative path.
  if (/[:;$\n]/.test(directory)) {
    const message = `${directory} holds one of : ; $ or a line break, so it cannot go on a search path`;
    throw ruleError('root_not_usable', message, 'Move the store to a path without them.');
  }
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
