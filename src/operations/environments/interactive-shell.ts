// Starts the user's shell so that it reads its own start-up file first, and then one of ours. Ours puts the environment
// back in front of whatever the user's file added to PATH, and names it in the prompt.
import { existsSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';

import { modeOf } from '../../events/catalogue/settings.js';
import {
  ACTIVATE_FILES,
  activateScript,
  type Dialect,
  quoteFor,
  type ScriptSubject,
} from '../../rules/scripts/activate.js';
import { PROGRAM_FOLDERS } from '../../rules/scripts/runner.js';

/** Writes the start-up files into `folder`, and returns the command that starts the shell. */
export function prepareShell(subject: ScriptSubject, directory: string, folder: string): string[] {
  const shell = chooseShell(subject, directory);
  const write = (name: string, ...lines: string[]): string => {
    writeFileSync(join(folder, name), `${lines.join('\n')}\n`);
    return join(folder, name);
  };
  const ours = (dialect: Dialect): string => inFront(dialect, subject, directory);
  const label = `(${subject.name}) `;
  const prompt = `PS1='${label}'\${PS1-'$ '}`;
  // The variable that leads the shell to our file gets its old value back.
  const restore = (name: string): string => {
    const value = process.env[name];
    return value === undefined ? `unset ${name}` : `export ${name}=${quoteFor('sh', value)}`;
  };

  switch (basename(shell)) {
    case 'bash':
      return [shell, '--rcfile', write('bashrc', '[ ! -r ~/.bashrc ] || . ~/.bashrc', ours('sh'), prompt)];
    case 'zsh': {
      const theirs = (file: string): string =>
        `[ ! -r "\${ZDOTDIR:-$HOME}/${file}" ] || . "\${ZDOTDIR:-$HOME}/${file}"`;
      const back = `if [[ -o interactive ]]; then _axiom_zdotdir=\${ZDOTDIR-}; ZDOTDIR=${quoteFor('sh', folder)}; fi`;
      write('.zshenv', restore('ZDOTDIR'), theirs('.zshenv'), back);
      const home = 'ZDOTDIR=$_axiom_zdotdir; [ -n "$ZDOTDIR" ] || unset ZDOTDIR; unset _axiom_zdotdir';
      write('.zshrc', home, theirs('.zshrc'), ours('sh'), prompt);
      return withVariable('ZDOTDIR', folder, shell);
    }
    case 'fish': {
      const file = write(
        'init.fish',
        ours('fish'),
        'functions -c fish_prompt _axiom_prompt',
        `function fish_prompt; set -l lines (_axiom_prompt); printf %s '${label}'; string join \\n -- $lines; end`,
      );
      return [shell, '--init-command', `source ${quoteFor('fish', file)}`];
    }
    case 'tcsh':
    case 'csh':
      write(
        '.cshrc',
        `setenv HOME ${quoteFor('csh', process.env.HOME ?? '/')}`,
        'set home = "$HOME"',
        'if (-r ~/.tcshrc) then\n  source ~/.tcshrc\nelse if (-r ~/.cshrc) then\n  source ~/.cshrc\nendif',
        ours('csh'),
        `if ($?prompt) set prompt = '${label}'$prompt:q`,
      );
      return withVariable('HOME', folder, shell);
    default:
      return withVariable(
        'ENV',
        write('shrc', restore('ENV'), '[ ! -r "${ENV-}" ] || . "$ENV"', ours('sh'), prompt),
        shell,
      );
  }
}

/** In root mode the shell has to be one of the environment's. */
function chooseShell(subject: ScriptSubject, directory: string): string {
  const wanted = process.env.SHELL || '/bin/sh';
  if (modeOf(subject) !== 'root') return wanted;
  const isHeld = (shell: string): boolean => [directory, join(directory, 'usr')].some((top) => existsSync(top + shell));
  return [wanted, '/bin/bash'].find(isHeld) ?? '/bin/sh';
}

function withVariable(name: string, value: string, shell: string): string[] {
  return ['/bin/sh', '-c', `export ${name}="$1"; exec "$2"`, 'axiom shell', value, shell];
}

function inFront(dialect: Dialect, subject: ScriptSubject, directory: string): string {
  const mode = modeOf(subject);
  if (mode === 'path') return activateScript(dialect, subject, join(directory, ACTIVATE_FILES.sh));
  const folders = PROGRAM_FOLDERS.filter((path) => mode === 'root' || path.startsWith('usr/local/'));
  const front = folders.map((path) => `/${path}`).join(':');
  return { sh: `PATH=${front}:$PATH`, fish: `set -gx PATH ${front} $PATH`, csh: `setenv PATH "${front}:$PATH"` }[
    dialect
  ];
}
