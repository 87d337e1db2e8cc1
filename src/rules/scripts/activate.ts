// The scripts that activate an environment, for sh, fish and csh. Audit makes them again and compares, so their bytes
// are part of the format: a change needs a new `scripts` version, and this one has to stay.
//
// All three hold one program for /bin/sh, which works out the new variables and prints them for the shell to evaluate.
// No script holds the store's path. Each finds where it is, so a store can be moved or copied.
import { modeOf, type Settings } from '../../events/catalogue/settings.js';
import { compareText, shellQuote } from '../../validation/text.js';

export type Dialect = 'sh' | 'fish' | 'csh';

export interface ScriptSubject {
  name: string;
  settings?: Settings;
}

export const ACTIVATE_FILES = { sh: 'activate', fish: 'activate.fish', csh: 'activate.csh' } as const;
export const LAUNCHERS = 'launchers';

// For csh the program is joined into one line, so each of its commands ends with a semicolon.
const PRINTING = `
axiom_shell=$1 axiom_action=$2 axiom_file=$3 axiom_pid=$4 axiom_libraries=$5;
axiom_path=$PATH axiom_manuals=\${MANPATH-} axiom_venv=\${_OLD_VIRTUAL_PATH-};
PATH=/usr/bin:/bin;
axiom_mark=$(printf "\\047");
fail() { echo "axiom: $2" >&2; [ "$axiom_shell" != csh ] || echo "set _axiom_status = $1;"; exit "$1"; };
quote() {
  axiom_rest=$1 axiom_word=$axiom_mark;
  while axiom_head=\${axiom_rest%%["$axiom_mark"\\\\!]*}; [ "$axiom_head" != "$axiom_rest" ]; do
    axiom_rest=\${axiom_rest#"$axiom_head"};
    axiom_word=$axiom_word$axiom_head$axiom_mark\\\\\${axiom_rest%"\${axiom_rest#?}"}$axiom_mark;
    axiom_rest=\${axiom_rest#?};
  done;
  axiom_word=$axiom_word$axiom_rest$axiom_mark;
};
put() {
  quote "$2";
  case $axiom_shell in
    sh) printf "export %s=%s;\\n" "$1" "$axiom_word";;
    fish) printf "set -gx %s %s;\\n" "$1" "$axiom_word";;
    csh) printf "setenv %s %s;\\n" "$1" "$axiom_word";;
  esac;
};
drop() {
  case $axiom_shell in sh) echo "unset $1;";; fish) echo "set -eg $1;";; csh) echo "unsetenv $1;";; esac;
};
put_or_drop() { if [ -n "$2" ]; then put "$1" "$2"; else drop "$1"; fi; };`;

const LEAVING = `
# Leaving takes out the entries of the active environment, and keeps whatever else has been added since.
without_ours() {
  axiom_rest=$1: axiom_kept=;
  while [ -n "$axiom_rest" ]; do
    case \${axiom_rest%%:*} in "$AXIOM_ENV_DIR"/*) ;; *) axiom_kept=$axiom_kept:\${axiom_rest%%:*};; esac;
    axiom_rest=\${axiom_rest#*:};
  done;
  axiom_kept=\${axiom_kept#:};
};
leave() {
  without_ours "$axiom_path"; axiom_path=$axiom_kept;
  without_ours "$axiom_venv"; axiom_venv=$axiom_kept;
  without_ours "$axiom_libraries"; axiom_libraries=$axiom_kept;
  without_ours "$axiom_manuals"; axiom_manuals=$axiom_kept;
  [ "$axiom_manuals" != "\${AXIOM_MANPATH-}" ] || axiom_manuals=;
  for axiom_name in \${AXIOM_VARIABLES-}; do
    case $axiom_name in *[!A-Za-z0-9_]*) continue;; esac;
    if eval "[ \\"\\\${$axiom_name-}\\" = \\"\\\${AXIOM_SET_$axiom_name-}\\" ]"; then
      if eval "axiom_old=\\\${AXIOM_OLD_$axiom_name-}; [ -n \\"\\\${AXIOM_OLD_$axiom_name+1}\\" ]";
      then put "$axiom_name" "$axiom_old"; eval "$axiom_name=\\$axiom_old";
      else drop "$axiom_name"; unset "$axiom_name"; fi;
    fi;
    drop "AXIOM_SET_$axiom_name"; drop "AXIOM_OLD_$axiom_name";
  done;
  for axiom_name in AXIOM_ENV AXIOM_ENV_DIR AXIOM_VARIABLES AXIOM_MANPATH; do drop $axiom_name; done;
};
axiom_names=;
variable() {
  if eval "axiom_old=\\\${$1-}; [ -n \\"\\\${$1+1}\\" ]"; then put "AXIOM_OLD_$1" "$axiom_old"; fi;
  put "$1" "$2"; put "AXIOM_SET_$1" "$2";
  axiom_names="$axiom_names $1";
};`;

const LOCATING = `
locate() {
  # sh and csh do not say which file they are reading, but they hold it open.
  [ -n "$axiom_file" ] || axiom_file=$(
    { readlink /proc/"$axiom_pid"/fd/* || procstat -f "$axiom_pid" | sed "s|^[^/]*||"; } 2>/dev/null |
    grep -F "/.generations/$axiom_env/" | grep -E "/[0-9]+/activate(.csh)?$" | tail -n 1);
  if [ -z "$axiom_file" ]; then
    axiom_file=\${AXIOM_ROOT:-/axiom};
    [ -n "\${AXIOM_ROOT-}" ] || [ -d /axiom ] || axiom_file=\${HOME-}/.axiom/store;
    echo "axiom: this shell does not say where the script is, so the store is taken to be $axiom_file" >&2;
    axiom_file=$axiom_file/env/$axiom_env/activate;
  fi;
  [ -f "$axiom_file" ] || fail 1 "there is no $axiom_file. Set AXIOM_ROOT to the store, or use axiom shell $axiom_env.";
  axiom_dir=$(readlink -f -- "$axiom_file");
  axiom_dir=\${axiom_dir%/*};
  # The link follows each later install and rollback.
  case \${axiom_dir%/*} in */.generations/"$axiom_env") axiom_dir=\${axiom_dir%/.generations/*}/$axiom_env;; esac;
  # The loader also splits at a semicolon and expands a dollar sign, and a part split off would be a relative path.
  case $axiom_dir in *[:\\;$]*|*[[:cntrl:]]*)
    fail 1 "$axiom_dir holds one of : ; $ or a line break, so it cannot go on a search path. Move the store.";;
  esac;
};
axiom_uid=$(id -u);
if [ "$axiom_action" = enter ]; then
  [ "\${axiom_uid:-0}" != 0 ] || [ "\${AXIOM_ALLOW_ROOT-}" = 1 ] ||
    fail 4 "root would run what the packages hold. Activate as another user, or set AXIOM_ALLOW_ROOT=1.";
  locate;
fi;
[ -z "\${AXIOM_ENV_DIR-}" ] || leave;`;

/**
 * Shell functions that find the folders of the environment at `$axiom_dir`, most local first, and leave them in
 * `$axiom_found` with a colon before each. FreeBSD's packages name more library folders in libdata/ldconfig.
 */
export const FINDING = `
found() { for axiom_each; do [ ! -d "$axiom_each" ] || axiom_found=$axiom_found:$axiom_each; done; };
find_programs() {
  axiom_found=;
  for axiom_top in "$axiom_dir/usr/local" "$axiom_dir/usr" "$axiom_dir"; do found "$axiom_top/bin" "$axiom_top/sbin"; done;
};
find_libraries() {
  axiom_found=;
  for axiom_top in "$axiom_dir/usr/local" "$axiom_dir/usr" "$axiom_dir"; do
    for axiom_arch in "$axiom_top"/lib/*-linux-* "$axiom_top"/lib/*-kfreebsd-*; do
      case \${axiom_arch##*/} in *[!a-z0-9_-]*) ;; *) found "$axiom_arch";; esac;
    done;
    found "$axiom_top/lib" "$axiom_top/lib64";
  done;
  for axiom_list in "$axiom_dir"/usr/local/libdata/ldconfig/* "$axiom_dir"/libdata/ldconfig/*; do
    [ -f "$axiom_list" ] || continue;
    while read -r axiom_line || [ -n "$axiom_line" ]; do
      case $axiom_line in *..*|*[!A-Za-z0-9_./+@-]*) ;; /*) found "$axiom_dir$axiom_line";; esac;
    done <"$axiom_list";
  done;
};`;

const MANUALS = `
  axiom_found=;
  for axiom_top in "$axiom_dir/usr/local" "$axiom_dir/usr" "$axiom_dir"; do found "$axiom_top/share/man" "$axiom_top/man"; done;
  if [ -n "$axiom_found" ]; then
    # An empty element can mean the current folder, so an empty MANPATH gets the defaults spelt out.
    if [ -z "$axiom_manuals" ]; then
      axiom_manuals=$(axiom_man=$(command -v manpath) && unset MANPATH && PATH=$axiom_host_path "$axiom_man" 2>/dev/null) ||
        axiom_manuals=/usr/local/share/man:/usr/share/man;
      put AXIOM_MANPATH "$axiom_manuals";
    fi;
    axiom_manuals=\${axiom_found#:}:$axiom_manuals;
  fi;`;

const FINISHING = `
put PATH "$axiom_path";
put_or_drop LD_LIBRARY_PATH "$axiom_libraries";
put_or_drop MANPATH "$axiom_manuals";
# A Python venv puts this PATH back when it is left.
if [ -n "$axiom_venv" ]; then
  quote "$axiom_venv";
  case $axiom_shell in
    sh) printf "_OLD_VIRTUAL_PATH=%s;\\n" "$axiom_word";;
    fish) put _OLD_VIRTUAL_PATH "$axiom_venv";;
    csh) printf "set _OLD_VIRTUAL_PATH = %s;\\n" "$axiom_word";;
  esac;
fi;`;

/** Its arguments are the dialect, `enter` or `leave`, the script's path if known, the shell's pid, and LD_LIBRARY_PATH. */
function switchProgram(subject: ScriptSubject): string {
  const isPathMode = modeOf(subject) === 'path';
  const libraries = `
  find_libraries;
  [ -z "$axiom_found" ] || axiom_libraries=\${axiom_found#:}\${axiom_libraries:+:$axiom_libraries};`;
  const variables = sortedVariables(subject).map(([name, value]) => `\n  variable ${name} ${shellQuote(value)};`);
  const noBytecode = `
  # Root can write to the store, where a rewritten .pyc file would count as tampering.
  [ "$axiom_uid" != 0 ] || variable PYTHONDONTWRITEBYTECODE 1;`;
  return [
    `axiom_env=${subject.name};`,
    PRINTING,
    LEAVING,
    LOCATING,
    FINDING,
    `
if [ "$axiom_action" = enter ]; then
  axiom_host_path=$axiom_path;
  ${isPathMode ? 'find_programs' : `axiom_found=:$axiom_dir/${LAUNCHERS}`};
  if [ -n "$axiom_found" ]; then
    axiom_path=\${axiom_found#:}\${axiom_path:+:$axiom_path};
    [ -z "$axiom_venv" ] || axiom_venv=\${axiom_found#:}:$axiom_venv;
  fi;`,
    MANUALS,
    isPathMode && subject.settings?.library_path !== false ? libraries : '',
    isPathMode && subject.settings?.variables?.PYTHONDONTWRITEBYTECODE === undefined ? noBytecode : '',
    ...(isPathMode ? variables : []),
    `
  put AXIOM_ENV "$axiom_env";
  put AXIOM_ENV_DIR "$axiom_dir";
  put_or_drop AXIOM_VARIABLES "\${axiom_names# }";
fi;`,
    FINISHING,
  ].join('');
}

export function sortedVariables({ settings }: Pick<ScriptSubject, 'settings'>): [name: string, value: string][] {
  return Object.entries(settings?.variables ?? {}).sort(([a], [b]) => compareText(a, b));
}

/** One word for that shell. */
export function quoteFor(dialect: Dialect, text: string): string {
  if (dialect === 'fish') return `'${text.replace(/['\\]/g, '\\$&')}'`;
  return dialect === 'sh' ? shellQuote(text) : shellQuote(text).replaceAll('!', '\\!');
}

/** `file` is the path of the environment's script, for the copy that `axiom shell` runs once it has decided about root. */
export function activateScript(dialect: Dialect, subject: ScriptSubject, file?: string): string {
  const program = `${file === undefined ? '' : 'AXIOM_ALLOW_ROOT=1; '}${switchProgram(subject)}`;
  const oneLine = program.replace(/\n *#.*/g, '').replace(/\n */g, ' ');
  const parts = {
    heading: `# Source this file to use the Axiom environment ${subject.name}. \`axiom_deactivate\` undoes it.`,
    program: quoteFor(dialect, dialect === 'csh' ? oneLine : program),
    file: file === undefined ? undefined : quoteFor(dialect, file),
  };
  return { sh: forSh, fish: forFish, csh: forCsh }[dialect](parts);
}

interface Parts {
  heading: string;
  program: string;
  file?: string;
}

// Each runs /bin/sh without LD_LIBRARY_PATH, which an active environment may have made unfit for the host's programs.
// Each defines `deactivate` only where nothing else, such as a Python venv, has that name.

function forSh({ heading, program, file }: Parts): string {
  const finding = `_axiom_file=\${BASH_SOURCE-}
if [ -n "\${ZSH_VERSION-}" ]; then eval '_axiom_file=\${(%):-%x}'; fi`;
  return `${heading}
_axiom_program=${program}
_axiom_switch() {
  _axiom_pid=$$
  if [ -r /proc/self/stat ]; then IFS=' ' read -r _axiom_pid _axiom_code </proc/self/stat; fi
  _axiom_code=$(AXIOM_ALLOW_ROOT=\${AXIOM_ALLOW_ROOT-} MANPATH=\${MANPATH-} _OLD_VIRTUAL_PATH=\${_OLD_VIRTUAL_PATH-} \\
    LD_LIBRARY_PATH= /bin/sh -c "$_axiom_program" axiom sh "$1" "$2" "$_axiom_pid" "$3") || return
  eval "$_axiom_code"
  unset _axiom_code _axiom_pid _axiom_file
  hash -r 2>/dev/null || true
}
${file ? `_axiom_file=${file}` : finding}
# An environment that Axiom's first scripts activated is left in its own way.
if [ -n "\${_axiom_active-}" ]; then deactivate; fi
_axiom_switch enter "$_axiom_file" "\${LD_LIBRARY_PATH-}" || { _axiom_code=$?; return $_axiom_code 2>/dev/null || exit $_axiom_code; }
axiom_deactivate() {
  _axiom_switch leave '' "\${LD_LIBRARY_PATH-}" || return
  if [ "\${_axiom_named-}" = "venv:\${VIRTUAL_ENV-}" ]; then unset -f deactivate 2>/dev/null || true; fi
  unset _axiom_program _axiom_named
  unset -f _axiom_switch axiom_deactivate
}
if [ "$(command -v deactivate)" != deactivate ]; then
  _axiom_named="venv:\${VIRTUAL_ENV-}"
  deactivate() { axiom_deactivate; }
fi
`;
}

function forFish({ heading, program, file }: Parts): string {
  return `${heading}
set -g _axiom_program ${program}
function _axiom_switch
  set -l libraries "$LD_LIBRARY_PATH"
  set -lx LD_LIBRARY_PATH ''
  set -lx AXIOM_ALLOW_ROOT "$AXIOM_ALLOW_ROOT"
  /bin/sh -c $_axiom_program axiom fish $argv '' $libraries
end
function axiom_deactivate
  _axiom_switch leave '' | source
  if string match -q '*axiom_deactivate*' (functions deactivate)
    functions -e deactivate
  end
  set -e _axiom_program
  functions -e _axiom_switch axiom_deactivate
end
function _axiom_activate
  functions -e _axiom_activate
  set -l code (_axiom_switch enter $argv)
  or return
  printf '%s\\n' $code | source
  if not functions -q deactivate
    function deactivate
      axiom_deactivate
    end
  end
end
_axiom_activate ${file ?? '(status filename)'}
`;
}

function forCsh({ heading, program, file = "''" }: Parts): string {
  return `${heading}
set _axiom_program = ${program}
set _axiom_file = ${file}
set _axiom_action = enter _axiom_status = 0
alias _axiom_export 'if ($?_OLD_VIRTUAL_PATH) eval '"'"'setenv _OLD_VIRTUAL_PATH $_OLD_VIRTUAL_PATH:q'"'"
alias _axiom_switch '_axiom_export; if (! $?LD_LIBRARY_PATH) setenv LD_LIBRARY_PATH; set _axiom_libraries = "$LD_LIBRARY_PATH"; unsetenv LD_LIBRARY_PATH; /bin/sh -c $_axiom_program:q axiom csh $_axiom_action "$_axiom_file" $$ "$_axiom_libraries"'
eval "\`_axiom_switch\`"
if ($_axiom_status == 0) then
  alias axiom_deactivate 'set _axiom_action = leave; eval "\`_axiom_switch\`"; if ("\`alias deactivate\`" == axiom_deactivate) unalias deactivate; unalias axiom_deactivate _axiom_*; unset _axiom_*; rehash'
  if ("\`alias deactivate\`" == "") alias deactivate axiom_deactivate
  rehash
endif
if ($_axiom_status != 0) /bin/sh -c "exit $_axiom_status"
`;
}
