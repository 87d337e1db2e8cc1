import type { Command } from '@oclif/core';

import { shellQuote } from '../validation/text.js';

/** What to list for an argument or flag of this name. Each listing prints a heading, then a name in column one. */
const LISTINGS = new Map([
  ['env', 'env-list'],
  ['profile', 'profile-list'],
  ['package', 'list'],
]);

/** One function for both shells: zsh runs it through its own bashcompinit. Where it offers nothing, files are offered. */
export function completionScript(commands: readonly Command.Loadable[], shell: 'bash' | 'zsh'): string {
  const names = commands.map(({ id }) => id.replaceAll(':', '-'));
  const nouns = [...new Set(commands.flatMap(({ id }) => (id.includes(':') ? id.slice(0, id.indexOf(':')) : [])))];
  const verbsOf = (noun: string): string[] =>
    names.flatMap((name) => (name.startsWith(`${noun}-`) ? name.slice(noun.length + 1) : []));
  const words = (items: readonly string[]): string => shellQuote(items.join(' '));
  const cases = commands.map(({ id, flags, args }) => {
    const options = Object.values(flags).flatMap(({ type, name }) => (type === 'option' ? `--${name}` : []));
    const all = [...Object.keys(flags), 'help'].map((name) => `--${name}`);
    const listings = Object.keys(args).map((name) => LISTINGS.get(name) ?? '-');
    return `    ${id.replaceAll(':', '-')}) flags=${words(all)} options=${words(options)} listings=(${listings.join(' ')}) ;;`;
  });
  return `${shell === 'zsh' ? 'autoload -U +X compinit bashcompinit\n(( $+functions[compdef] )) || compinit\nbashcompinit\n' : ''}_axiom() {
  local typed="\${COMP_WORDS[COMP_CWORD]}" before="\${COMP_WORDS[COMP_CWORD-1]}" name="\${COMP_WORDS[1]}"
  local at=2 position=0 choices='' listing='' verbs='' flags='' options='--root'
  local -a listings root
  case $name in
${nouns.map((noun) => `    ${noun}) verbs=${words(verbsOf(noun))} ;;`).join('\n')}
  esac
  if [[ $COMP_CWORD -gt 2 && " $verbs " == *" \${COMP_WORDS[2]} "* ]]; then name=$name-\${COMP_WORDS[2]} at=3; fi
  case $name in
${cases.join('\n')}
  esac
  for (( ; at < COMP_CWORD; at++ )); do
    [[ \${COMP_WORDS[at]} == --root ]] && root=(--root "\${COMP_WORDS[at+1]}")
    [[ \${COMP_WORDS[at]} == -* || " $options " == *" \${COMP_WORDS[at-1]} "* ]] || position=$((position + 1))
  done
  if [[ $COMP_CWORD -eq 1 || $name == help ]]; then
    choices=${words([...new Set([...nouns, ...names.filter((name) => !nouns.some((noun) => name.startsWith(`${noun}-`)))])])}
    [[ $typed == *-* ]] && choices=${words(names)}
  elif [[ $typed == -* ]]; then choices=$flags
  elif [[ $COMP_CWORD -eq 2 && -n $verbs ]]; then choices=$verbs
  elif [[ " $options " == *" $before "* ]]; then
    case $before in ${[...LISTINGS].map(([name, listing]) => `--${name}) listing=${listing} ;;`).join(' ')} esac
  else listing=\${listings[position]-}
  fi
  # compgen expands its word list, so only what has the form of a name may reach it.
  [[ -n \${listing#-} ]] && choices=$(axiom "$listing" "\${root[@]}" 2>/dev/null | sed -n '2,$s/^\\([A-Za-z0-9._+-]*\\) .*/\\1/p')
  COMPREPLY=($(compgen -W "$choices" -- "$typed"))
}
complete -o default -F _axiom axiom
`;
}
