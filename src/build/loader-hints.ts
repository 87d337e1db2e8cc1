// The ports framework clears the environment before it runs a port's own build, so LD_LIBRARY_PATH does not reach it.
// The dependencies' libraries go into the dynamic loader's own list instead, as poudriere does with ldconfig.
import { join } from 'node:path';

import type { Mount } from '../sandbox/job.js';
import { statOf } from '../store/durable.js';
import type { BuildArea } from './build-area.js';
import { buildError } from './errors.js';

const LOADERS = {
  // The folders are not root's, which ldconfig minds without -i.
  jail: { file: '/var/run/ld-elf.so.hints', command: '/sbin/ldconfig -i -f "$OUTPUT/hints" /lib /usr/lib "$@"' },
  bubblewrap: { file: '/etc/ld.so.cache', command: '/sbin/ldconfig -X -i -f /dev/null -C "$OUTPUT/hints" "$@"' },
};

/** Each file in libdata/ldconfig names more folders. */
const WITH_LISTED = 'set -- "$@" $(cat /usr/local/libdata/ldconfig/* 2>/dev/null | grep "^/")';

/** Makes the list in a sandbox of its own, since ldconfig reads the libraries. `folders` are as a job sees them. */
export async function loaderHints(area: BuildArea, dependencies: Mount, folders: readonly string[]): Promise<Mount> {
  const { file, command } = LOADERS[area.sandboxKind];
  const script = `${WITH_LISTED}; ${command}`;
  const output = await area.build({ command: ['/bin/sh', '-c', script, 'hints', ...folders], mounts: [dependencies] });
  const from = join(output, 'hints');
  // A link would have the next sandbox show a file of the host.
  if (statOf(from)?.isFile()) return { from, to: file };
  throw buildError('build_failed', 'ldconfig made no list of the libraries', 'Run it again with --verbose.');
}
