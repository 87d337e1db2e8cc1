import { INSIDE } from '../sandbox/job.js';

// An archive is hostile until it is unpacked, so that is done in the sandbox. Anything else is copied as it is.
const UNPACK = `
mkdir ${INSIDE.work}/src && cd ${INSIDE.work}/src
if [ -n "$(tar -tf "$SOURCE" 2>/dev/null | head -n 1)" ]; then tar -xf "$SOURCE"
else case $SOURCE in
  *.zip) unzip -q "$SOURCE" ;;
  *.tar | *.tar.* | *.tgz | *.tbz2 | *.txz | *.tzst) tar -xf "$SOURCE" ;;
  *) cp "$SOURCE" . && chmod u+w "./\${SOURCE##*/}" ;;
esac fi
if [ "$(ls -A | wc -l)" -eq 1 ] && [ -d "./$(ls -A)" ]; then cd "./$(ls -A)"; fi
`;

// One shell runs them all, so `cd` and `export` last. `set -e` alone would miss a failure left of `&&`.
const RUN_EACH = `
for axiom_command do
  printf '+ %s\\n' "$axiom_command" >&2
  eval "$axiom_command"
  axiom_status=$?
  [ "$axiom_status" -eq 0 ] || exit "$axiom_status"
done
`;

/** The command that runs a build's shell lines in turn, after unpacking `$SOURCE` if asked, and stops at a failure. */
export function scriptCommand(commands: readonly string[], { unpack }: { unpack: boolean }): string[] {
  return ['/bin/sh', '-ec', (unpack ? UNPACK : '') + RUN_EACH, 'build', ...commands];
}
