import { inputError } from '../system/errors.js';
import { withoutSecrets } from '../system/secrets.js';
import { didYouMean } from '../validation/suggest.js';

export interface Route {
  id: string;
  rest: string[];
}

/** Spellings that do not follow from `noun-verb`. */
const ALIASES = new Map([
  ['verify-provenance', 'provenance-verify'],
  ['uninstall', 'remove'],
  ['info', 'show'],
  ['--version', 'version'],
  ['-v', 'version'],
  ['--help', 'help'],
  ['-h', 'help'],
]);

const RUN_ADVICE = '`axiom shell ENV` enters an environment, and `axiom shell ENV -- COMMAND` runs a program in it.';

/** Other package managers' words that have no one meaning here. */
const ADVICE = new Map([
  [
    'update',
    '`axiom upgrade --env ENV` brings in newer versions. It reads the sources itself, so no step comes first.',
  ],
  [
    'status',
    '`axiom env list` shows the environments, `axiom log` what was done, and `axiom audit` whether all is intact.',
  ],
  ['add', '`axiom install PACKAGE --env ENV` installs a package, and `axiom import FILE` stores one.'],
  ['init', '`axiom setup` makes a store.'],
  ['history', '`axiom log` prints the history.'],
  ['clean', '`axiom gc` removes what nothing needs.'],
  ['autoremove', '`axiom gc` removes what nothing needs.'],
  ['run', RUN_ADVICE],
  ['exec', RUN_ADVICE],
  ['activate', RUN_ADVICE],
]);

/** The arguments that are Axiom's own, and not those of a command that it runs. */
export function ownArguments(argv: readonly string[]): readonly string[] {
  return argv.includes('--') ? argv.slice(0, argv.indexOf('--')) : argv;
}

export function route(argv: readonly string[], ids: readonly string[]): Route {
  const leading = countLeadingFlags(argv);
  const [flags, words] = [argv.slice(0, leading), argv.slice(leading)];
  const found = findCommand(words, ids);
  const wantsHelp = ownArguments(words).some((word) => word === '--help' || word === '-h');
  if (found && !(wantsHelp && found.id !== 'help')) return { id: found.id, rest: [...flags, ...found.rest] };
  if (found) return { id: 'help', rest: [found.id] };

  const [first, second] = words;
  if (first === undefined) return { id: 'help', rest: flags };
  if (isTopic(first, ids) && (second === undefined || second.startsWith('-'))) return { id: 'help', rest: [first] };
  return unknownCommand(words, ids);
}

/** `key add`, `key-add` and `key:add` are one command. The longest match wins, so `log show` is not `log`. */
export function findCommand(words: readonly string[], ids: readonly string[]): Route | undefined {
  for (let length = Math.min(3, words.length); length > 0; length--) {
    const typed = hyphenated(words.slice(0, length).join('-'));
    // `verify provenance` verifies a package of that name.
    const wanted = (length === 1 ? ALIASES.get(typed) : undefined) ?? typed;
    const id = ids.find((candidate) => hyphenated(candidate) === wanted);
    if (id !== undefined) return { id, rest: words.slice(length) };
  }
  return undefined;
}

export function isTopic(word: string, ids: readonly string[]): boolean {
  return ids.some((id) => id.startsWith(`${word}:`));
}

export function unknownCommand(words: readonly string[], ids: readonly string[]): never {
  const typed = words.slice(0, isTopic(words[0] ?? '', ids) ? 2 : 1).join(' ');
  const known = [...ids.flatMap((id) => [id.replace(/[:-]/g, ' '), id.replace(/:.*/, '')]), 'uninstall'];
  const suggestion = didYouMean(typed.replaceAll('-', ' '), known);
  const hint = typed.startsWith('-')
    ? 'Put the command first, and its flags after it.'
    : (ADVICE.get(typed) ?? `${suggestion}\`axiom help\` lists them.`);
  throw inputError('usage', `"${withoutSecrets(typed)}" is not a command`, hint);
}

function hyphenated(id: string): string {
  return id.replaceAll(':', '-');
}

/** The flags that every command takes may also come before it. */
function countLeadingFlags(argv: readonly string[]): number {
  let at = 0;
  while (/^--(json|audit|root|root=.*)$/s.test(argv[at] ?? '')) at += argv[at] === '--root' ? 2 : 1;
  return at;
}
