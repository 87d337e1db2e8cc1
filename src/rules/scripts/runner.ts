// The script that runs a program in root or local mode, and the launchers that call it. Audit makes them again and
// compares, so their bytes are part of the format: a change needs a new `scripts` version, and this one has to stay.
//
// bubblewrap stays between the caller and its program, passes on no signal, and dies at Ctrl-C. So here it only builds
// the namespaces, around a process that waits. The script then enters them with nsenter and becomes the program.
import { modeOf } from '../../events/catalogue/settings.js';
import { shellQuote } from '../../validation/text.js';
import { ACTIVATE_FILES, FINDING, LAUNCHERS, type ScriptSubject, sortedVariables } from './activate.js';

export const RUNNER = `${LAUNCHERS}/.run`;

/** In root mode, PATH holds these, in this order. */
export const PROGRAM_FOLDERS = ['usr/local/sbin', 'usr/local/bin', 'usr/sbin', 'usr/bin', 'sbin', 'bin', 'usr/games'];

/** In root mode these are the host's. */
export const HOST_FILES = ['etc/passwd', 'etc/group', 'etc/hosts', 'etc/resolv.conf', 'etc/localtime'];

// The shell hands its variables on to the program, so every name here starts with axiom_.
const OWN_PATH = `axiom_self=$0
[ ! -L "$0" ] || axiom_self=$(PATH=/usr/bin:/bin readlink -f -- "$0")
case $axiom_self in /*) ;; *) axiom_self=./$axiom_self;; esac`;

export function launcherScript(program: string): string {
  return `#!/bin/sh
# Runs a program of this Axiom environment.
${OWN_PATH}
set -- ${shellQuote(program)} "$@"
. "\${axiom_self%/*}/.run"
`;
}

const START = `${OWN_PATH}
# A subshell would cost a millisecond, so this goes there and back. A folder that cannot be reached counts as /.
axiom_cwd=/
if cd -P . 2>/dev/null && [ -d "$PWD" ]; then axiom_cwd=$PWD; fi
cd -P "\${axiom_self%/*}/.." || exit 1
axiom_dir=$PWD
cd "$axiom_cwd"
axiom_path=$PATH
PATH=/usr/bin:/bin:/usr/local/bin
unset LD_LIBRARY_PATH LD_PRELOAD
axiom_fail() { printf 'axiom: %s\\n  %s\\n' "$1" "$2" >&2; exit 1; }

# A shell has only one list, so the arguments for bubblewrap are kept in numbered variables.
axiom_count=0 axiom_words=
axiom_add() {
  for axiom_word; do
    axiom_count=$((axiom_count + 1))
    eval "axiom_$axiom_count=\\$axiom_word"
    axiom_words="$axiom_words \\"\\$axiom_$axiom_count\\""
  done
}
axiom_needs() { [ -e "$1" ] || axiom_fail "environment $axiom_env binds $1, which does not exist" "Make it, or run: axiom env set $axiom_env --unbind $2"; }`;

const AS_ROOT = `axiom_is_empty() {
  [ -d "$1" ] || return
  for axiom_each in "$1"/* "$1"/.[!.]*; do if [ -e "$axiom_each" ] || [ -L "$axiom_each" ]; then return 1; fi; done
}
# Shows the entries of a folder one by one, which leaves room for mount points beside them.
axiom_list() {
  for axiom_from in "$axiom_dir$1"/* "$axiom_dir$1"/.[!.]*; do
    axiom_to=\${axiom_from#"$axiom_dir"}
    case $axiom_to in ${[...Object.values(ACTIVATE_FILES), LAUNCHERS].map((name) => `/${name}`).join('|')}|/dev|/proc|/sys|/tmp|/.zfs) continue;; esac
    if [ -L "$axiom_from" ]; then
      if [ -z "$1" ] && [ ! -L "$axiom_dir/usr$axiom_to" ] && [ "$axiom_from" -ef "$axiom_dir/usr$axiom_to" ]
      then axiom_add --symlink "usr$axiom_to" "$axiom_to"
      else axiom_add --symlink "$(readlink "$axiom_from")" "$axiom_to"; fi
    elif axiom_is_empty "$axiom_from"; then axiom_add --dir "$axiom_to"
    elif [ -e "$axiom_from" ]; then axiom_add --ro-bind "$axiom_from" "$axiom_to"; fi
  done
}
# Opens each folder on the way to a mount point that the environment lacks. This has to come before every bind.
axiom_opened=: axiom_closing=
axiom_make_room() {
  [ ! -e "$axiom_dir$1" ] || return 0
  axiom_at= axiom_ahead=\${1#/}/
  while [ -n "$axiom_ahead" ]; do
    axiom_at=$axiom_at/\${axiom_ahead%%/*} axiom_ahead=\${axiom_ahead#*/}
    [ -d "$axiom_dir$axiom_at" ] && ! axiom_is_empty "$axiom_dir$axiom_at" || return 0
    if [ -L "$axiom_dir$axiom_at" ]; then
      axiom_at=$(cd -P "$axiom_dir$axiom_at" && pwd)
      axiom_ahead=\${axiom_at#"$axiom_dir"/}/$axiom_ahead axiom_at=
      continue
    fi
    case $axiom_opened in *:"$axiom_at":*) continue;; esac
    axiom_opened=$axiom_opened$axiom_at:
    axiom_add --tmpfs "$axiom_at"
    axiom_closing="$axiom_closing --remount-ro \\"\\$axiom_$axiom_count\\""
    axiom_list "$axiom_at"
  done
}
axiom_binds=
axiom_bind() {
  axiom_make_room "$3"
  axiom_before=$axiom_words axiom_words=$axiom_binds
  axiom_add "$@"
  axiom_binds=$axiom_words axiom_words=$axiom_before
}
# The host's folder of this name would cover programs, libraries or configuration of the environment's.
axiom_is_system() {
  case $1/ in /usr/src/*|/usr/local/src/*|/usr/home/*) return 1;; /usr/*|/etc/*|/bin/*|/sbin/*|/lib/*|/lib??/*|/var/|//) return 0;; esac
  return 1
}
axiom_is_shared() {
  case $1/ in /tmp/*|/dev/*|/proc/*|/sys/*|"\${axiom_home:-/tmp}"/*) return 0;; esac
  return 1
}
axiom_share() {
  case $1 in /*) ;; *) return 1;; esac
  [ -d "$1" ] && ! axiom_is_shared "$1" && ! axiom_is_system "$1" && axiom_bind --bind "$1" "$1"
}

axiom_list ''
for axiom_name in bin sbin lib lib64; do
  [ -L "$axiom_dir/$axiom_name" ] || [ -e "$axiom_dir/$axiom_name" ] || [ ! -d "$axiom_dir/usr/$axiom_name" ] ||
    axiom_add --symlink "usr/$axiom_name" "/$axiom_name"
done
axiom_add --dev-bind /dev /dev --bind /proc /proc --ro-bind-try /sys /sys --bind-try /tmp /tmp
for axiom_name in ${HOST_FILES.map((path) => `/${path}`).join(' ')}; do
  [ -L "$axiom_dir$axiom_name" ] || [ ! -r "$axiom_name" ] || axiom_bind --ro-bind "$axiom_name" "$axiom_name"
done
# A bind would follow tzdata's link, and cover the zone that it leads to.
if [ -L "$axiom_dir/etc/localtime" ] && [ -z "\${TZ+1}" ] && [ -r /etc/localtime ]; then
  axiom_zone=$(readlink /etc/localtime)
  export TZ="\${axiom_zone##*/zoneinfo/}"
  [ -f "$axiom_dir/usr/share/zoneinfo/$TZ" ] || { TZ=:/run/localtime; axiom_bind --ro-bind /etc/localtime /run/localtime; }
fi
axiom_home=
if axiom_share "\${HOME-}"; then axiom_home=\${HOME%/}; fi
[ ! -d "$axiom_dir/var/tmp" ] || axiom_share /var/tmp
for axiom_name in "\${TMPDIR-}" "\${XDG_RUNTIME_DIR-}" /run/nscd; do axiom_share "$axiom_name"; done
if [ "$axiom_cwd" != / ] && ! axiom_is_shared "$axiom_cwd"; then
  if axiom_is_system "$axiom_cwd" || { [ -e "$axiom_dir$axiom_cwd" ] && ! axiom_is_empty "$axiom_dir$axiom_cwd"; }
  then axiom_cwd=/run/host$axiom_cwd; fi
  axiom_bind --bind "$PWD" "$axiom_cwd"
fi`;

const ROOT_VARIABLES = `axiom_words="$axiom_words$axiom_binds$axiom_closing --remount-ro /"
axiom_path=${PROGRAM_FOLDERS.map((path) => `/${path}`).join(':')}
axiom_libraries=
axiom_can_wait=
for axiom_top in "$axiom_dir/bin" "$axiom_dir/usr/bin"; do
  [ ! -x "$axiom_top/sh" ] || [ ! -x "$axiom_top/sleep" ] || axiom_can_wait=1
done
unset MANPATH
[ -x "$axiom_dir\${SHELL:-/bin/sh}" ] || if [ -x "$axiom_dir/bin/bash" ]; then SHELL=/bin/bash; else SHELL=/bin/sh; fi
# Without the user's locale, programs would complain and fall back to ASCII.
case \${LC_ALL:-\${LANG:-C}} in C|C.*|POSIX) ;; *)
  if [ ! -e "$axiom_dir/usr/lib/locale/locale-archive" ] && [ ! -d "$axiom_dir/usr/lib/locale/en_US.utf8" ]; then
    unset LANGUAGE LC_ALL LC_ADDRESS LC_COLLATE LC_CTYPE LC_IDENTIFICATION LC_MEASUREMENT LC_MESSAGES LC_MONETARY \\
      LC_NAME LC_NUMERIC LC_PAPER LC_TELEPHONE LC_TIME
    export LANG=C.UTF-8
  fi
esac`;

const AS_LOCAL = `${FINDING.trimStart()}
[ -d "$axiom_dir/usr/local" ] ||
  axiom_fail "environment $axiom_env has no usr/local to show" "Run: axiom env set $axiom_env --mode path"
# Folders below usr/local are named by the place where they are shown.
axiom_as_shown() {
  axiom_rest=\${axiom_found#:}: axiom_found=
  while [ -n "\${axiom_rest%:}" ]; do
    axiom_each=\${axiom_rest%%:*} axiom_rest=\${axiom_rest#*:}
    case $axiom_each in "$axiom_dir"/usr/local/*) axiom_each=\${axiom_each#"$axiom_dir"};; esac
    axiom_found=$axiom_found\${axiom_found:+:}$axiom_each
  done
}
find_programs; axiom_as_shown; axiom_path=$axiom_found\${axiom_found:+:}$axiom_path
find_libraries; axiom_as_shown; axiom_libraries=$axiom_found
axiom_can_wait=1
axiom_add --dev-bind / / --ro-bind "$axiom_dir/usr/local" /usr/local
axiom_bind() { axiom_add "$@"; }`;

const WITHOUT_BUBBLEWRAP = `if [ ! -d /proc/self/ns ] && [ "$(uname -s)" = FreeBSD ]; then
  # A nullfs mount shows the inode numbers of what it mounts.
  [ "$(stat -f %i.%B /usr/local)" = "$(stat -f %i.%B "$axiom_dir/usr/local")" ] ||
    axiom_fail "/usr/local is not environment $axiom_env" "As root, here or on a jail's folder: mount -t nullfs -o ro $axiom_dir/usr/local /usr/local"
  PATH=$axiom_path
  [ -z "$axiom_libraries" ] || export LD_LIBRARY_PATH="$axiom_libraries"
  exec "$@"
fi`;

const ENTER = `for axiom_bwrap in /usr/bin/bwrap /bin/bwrap /usr/local/bin/bwrap; do [ ! -x $axiom_bwrap ] || break; done
[ -x $axiom_bwrap ] ||
  axiom_fail "environment $axiom_env runs through bubblewrap, and bwrap was not found" "Install it (Debian: bubblewrap). It needs Linux."
axiom_build() { eval "exec \\"\\$axiom_bwrap\\" $axiom_words \\"\\$@\\""; }
axiom_explain() {
  case $1 in
    *namespace*|*'uid map'*|*'Failed to make / slave'*) axiom_fail "environment $axiom_env needs user namespaces, and they are off here ($1)" \\
      "As root: sysctl kernel.unprivileged_userns_clone=1 user.max_user_namespaces=15000. On Ubuntu, allow bwrap in AppArmor; in a container, allow user namespaces. Or run: axiom env set $axiom_env --mode path";;
  esac
  axiom_fail "environment $axiom_env could not be entered: $1" "Check its binds with: axiom env show $axiom_env"
}
if [ -n "$axiom_can_wait" ] && [ ! -u "$axiom_bwrap" ] && { [ -x /usr/bin/nsenter ] || [ -x /bin/nsenter ]; }; then
  axiom_wait='/bin/sleep 60 >/dev/null 2>&1 & echo $!'
  # Root in a container may not mount, except in a user namespace.
  axiom_pid=$(axiom_build --chdir / /bin/sh -c "$axiom_wait" 2>&1 </dev/null) ||
    axiom_pid=$(axiom_build --unshare-user --chdir / /bin/sh -c "$axiom_wait" 2>&1 </dev/null) || axiom_explain "$axiom_pid"
  axiom_pid=\${axiom_pid##*[!0-9]}
  axiom_user=
  [ "/proc/$axiom_pid/ns/user" -ef /proc/self/ns/user ] || axiom_user=--user
  exec nsenter --target "$axiom_pid" --mount $axiom_user --preserve-credentials -- /bin/sh -c '
    kill -9 "$1"; PATH=$2; export PATH; [ -z "$3" ] || export LD_LIBRARY_PATH="$3"; cd "$4" || exit 1; shift 4; exec "$@"' \\
    "axiom: $axiom_env" "$axiom_pid" "$axiom_path" "$axiom_libraries" "$axiom_cwd" "$@"
fi
# Here bubblewrap stays, and a signal that ends it also ends the program.
axiom_said=$("$axiom_bwrap" --dev-bind / / /bin/sh -c : 2>&1) || axiom_explain "$axiom_said"
axiom_add --die-with-parent --chdir "$axiom_cwd" --setenv PATH "$axiom_path"
[ -z "$axiom_libraries" ] || axiom_add --setenv LD_LIBRARY_PATH "$axiom_libraries"
eval "exec \\"\\$axiom_bwrap\\" $axiom_words -- \\"\\$@\\""`;

/** Its arguments are a command. */
export function runnerScript(subject: ScriptSubject): string {
  const isRoot = modeOf(subject) === 'root';
  const binds = (subject.settings?.binds ?? []).map(({ source, target, writable }) => {
    const paths = `${shellQuote(source)} ${shellQuote(target)}`;
    return `axiom_needs ${paths}; axiom_bind ${writable ? '--bind' : '--ro-bind'} ${paths}`;
  });
  return [
    '#!/bin/sh',
    `# Runs a command with the Axiom environment ${subject.name} as ${isRoot ? '/' : '/usr/local'}. This is no security boundary.`,
    `axiom_env=${subject.name}`,
    START,
    isRoot ? AS_ROOT : AS_LOCAL,
    ...binds,
    ...(isRoot ? [ROOT_VARIABLES] : []),
    'export AXIOM_ENV="$axiom_env"',
    ...sortedVariables(subject).map(([name, value]) => `export ${name}=${shellQuote(value)}`),
    ...(isRoot ? [] : [WITHOUT_BUBBLEWRAP]),
    ENTER,
    '',
  ].join('\n');
}
