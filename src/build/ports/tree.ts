import { execFile } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { promisify } from 'node:util';

import { INSIDE } from '../../sandbox/job.js';
import { errorMessage } from '../../system/errors.js';
import { ifExists } from '../../system/files.js';
import { interruption } from '../../system/interrupt.js';
import { findProgram, systemProgram } from '../../system/programs.js';
import { withoutSecrets } from '../../system/secrets.js';
import { truncate } from '../../validation/text.js';
import { publicUrl } from '../../validation/url.js';
import type { BuildArea } from '../build-area.js';
import { buildError } from '../errors.js';
import { viewOfTree } from './make.js';

export const PORTS_URL = 'https://git.FreeBSD.org/ports.git';
const CLONE_TIMEOUT_MS = 3_600_000;
/** What a new file system holds, the datasets that are often mounted below /usr/ports, and a clone that was killed. */
const NOT_A_TREE = /^(lost\+found|\.snap|\.sujournal|\.zfs|distfiles|packages|\.partial-\w+)$/;
const run = promisify(execFile);

export interface Checkout {
  commit: string;
  /** Whether the port and the framework are as that commit has them. */
  state: 'clean' | 'modified' | 'unknown';
}

export function choosePortsDirectory(flag: string | undefined): string {
  return resolve(flag || process.env.PORTSDIR || '/usr/ports');
}

export function isAbsentOrEmpty(directory: string): boolean {
  return (ifExists(() => readdirSync(directory)) ?? []).every((name) => NOT_A_TREE.test(name));
}

/** Clones out of the way and then renames, so that half a tree is never taken for a whole one. */
export async function clonePortsTree(url: URL, directory: string): Promise<void> {
  const git = systemProgram('git');
  mkdirSync(dirname(directory), { recursive: true });
  // A folder that is there may be a mount point, which nothing can be renamed onto or into from outside.
  const isThere = existsSync(directory);
  const partial = mkdtempSync(isThere ? join(directory, '.partial-') : `${directory}.partial-`);
  // The first two hold against any configuration: HTTPS alone, redirects included, with the certificate checked.
  const env = { ...process.env, GIT_ALLOW_PROTOCOL: 'https', GIT_SSL_NO_VERIFY: undefined, GIT_TERMINAL_PROMPT: '0' };
  const settings = [`http.${publicUrl(url)}.sslVerify=true`, 'http.lowSpeedLimit=1', 'http.lowSpeedTime=300'];
  try {
    const clone = ['clone', '--quiet', '--depth', '1', '--', url.href, join(partial, 'tree')];
    const options = { env, signal: interruption, timeout: CLONE_TIMEOUT_MS };
    await run(git, [...settings.flatMap((setting) => ['-c', setting]), ...clone], options);
    if (isThere) moveContents(join(partial, 'tree'), directory);
    else renameSync(join(partial, 'tree'), directory);
  } catch (error) {
    interruption.throwIfAborted();
    const cause = truncate(withoutSecrets(errorMessage(error).trim().split('\n').at(-1) ?? ''), 500);
    const hint = 'Check the network and --ports-url, or clone the tree yourself and give --ports-dir.';
    throw buildError('ports_clone_failed', `${publicUrl(url)} could not be cloned: ${cause}`, hint);
  } finally {
    rmSync(partial, { recursive: true, force: true, maxRetries: 5 });
  }
}

/** Mk goes last, since no port can be read without it. */
function moveContents(from: string, into: string): void {
  const names = readdirSync(from).sort((a, b) => Number(a === 'Mk') - Number(b === 'Mk'));
  for (const name of names) renameSync(join(from, name), join(into, name));
}

/** Undefined where the tree is not a git checkout. */
export async function checkoutOf(area: BuildArea, directory: string, port: string): Promise<Checkout | undefined> {
  const commit = await commitOf(directory);
  if (commit === undefined) return undefined;
  // Unlike rev-parse, status runs whatever filters and monitors the repository's configuration names.
  const status = ['git', '-C', INSIDE.ports, '--git-dir=.git', '--no-optional-locks', 'status', '--porcelain'];
  const command = [...status, '--untracked-files=normal', '--', port, 'Mk'];
  const result = await area.ask({ command, mounts: viewOfTree(directory).mounts });
  return { commit, state: result.status !== 0 ? 'unknown' : result.answer.length > 0 ? 'modified' : 'clean' };
}

export async function commitOf(directory: string): Promise<string | undefined> {
  const git = findProgram('git');
  if (git === undefined || !existsSync(join(directory, '.git'))) return undefined;
  const head = [`--git-dir=${join(directory, '.git')}`, 'rev-parse', '--verify', 'HEAD'];
  const { stdout } = await run(git, head, { env: {}, timeout: 30_000 }).catch(() => ({ stdout: '' }));
  return /^[0-9a-f]{40,64}(?=\n$)/.exec(stdout)?.[0];
}
