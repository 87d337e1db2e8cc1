import { inputError } from '../system/errors.js';
import { didYouMean } from '../validation/suggest.js';

export interface Route {
  id: string;
  rest: string[];
}

/** Spellings that do not follow from `noun-verb`. */
const ALIASES = new Map([
  ['verify-provenance', 'provenance-verify'],
  ['--version', 'version'],
  ['-v', 'version'],
  ['--help', 'help'],
  ['-h', 'help'],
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
  const suggestion = didYouMean(
    typed.replaceAll('-', ' '),
    ids.map((id) => id.replace(/[:-]/g, ' ')),
  );
  throw inputError('usage', `"${typed}" is not a command`, `${suggestion}\`axiom help\` lists them.`);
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
