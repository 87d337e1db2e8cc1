// The Linux sandbox. The bubblewrap that confines a job never runs as root.
import { type ChildProcess, spawn, spawnSync, type StdioOptions } from 'node:child_process';
import { existsSync, lstatSync, mkdirSync, readdirSync, readFileSync, readlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Writable } from 'node:stream';

import { ifExists } from '../system/files.js';
import { findProgram } from '../system/programs.js';
import { sandboxError } from './errors.js';
import { INSIDE, type Job, masksFor, type Mount, type Sandbox, SANDBOX_HOST } from './job.js';
import { syscallFilter } from './seccomp.js';
import { supervise } from './supervise.js';

const SYSTEM_FOLDER = /^(s?bin|lib(32|64|x32|exec)?|include|share|[a-z0-9_]+(-[a-z0-9]+)?-linux-[a-z0-9]+)$/;
const SYSTEM_FILES = ['/etc/alternatives', '/etc/ld.so.cache', '/etc/os-release'];
const INSIDE_ID = '1000';
/** Debian and systemd give out none of these. As `nobody`, any daemon that shares that uid could alter a build. */
const SPARE_IDS = { first: 60900, count: 100 };
/** Where root's outer namespace puts the mounts. It covers a folder that every host has and that no build needs. */
const RELAY = '/dev/shm';

// The kernel ends every process of a namespace before it reports the end of the first, so nothing outlives a job.
const OWN_PROCESSES = ['--unshare-pid', '--as-pid-1', '--die-with-parent', '--new-session'];
const REPORT_PID = ['--info-fd', '3'];
// The first process gets no default signal handling and has to reap orphans, which a shell does and make may not.
const INIT = ['/bin/sh', '-c', 'umask 022; "$@"; exit', 'sandbox'];

/** `folder` is the caller's alone, and outlives the jobs. */
export function bubblewrap(folder: string): Sandbox {
  const bwrap = requiredProgram('bwrap', 'bubblewrap');
  const id = process.geteuid?.() === 0 ? spareId() : undefined;
  const setpriv = id === undefined ? undefined : requiredProgram('setpriv', 'util-linux');
  const accounts = writeAccounts(folder);
  // Since bubblewrap 0.8. New user namespaces open much of the kernel to attack.
  const canNest = !spawnSync(bwrap, ['--help'], { encoding: 'utf8' }).stdout?.includes('--disable-userns');

  const argumentsFor = (job: Job, isFiltered: boolean): string[] => {
    const hardening = [...(canNest ? [] : ['--disable-userns']), ...(isFiltered ? ['--seccomp', '4'] : [])];
    const own = [...(job.root === undefined ? accounts : [{ from: job.root, to: '/', writable: true }]), ...job.mounts];
    const confined = (mounts: Mount[]): string[] => [...REPORT_PID, ...hardening, ...confinement(job, mounts)];
    if (setpriv === undefined) return confined(own);
    // Root first mounts what the build's user could not reach by its path, and then gives up its privileges.
    const relayed = own.map((mount, index) => ({ ...mount, from: join(RELAY, String(index)) }));
    return [
      ...['--die-with-parent', '--dev-bind', '/', '/', '--tmpfs', RELAY],
      ...own.flatMap((mount, index) => bind({ ...mount, to: join(RELAY, String(index)) })),
      // The outer bubblewrap drops the right to signal other users. Without a shell between, Axiom's death would not
      // reach the inner one.
      ...['--chdir', '/', '--', ...INIT],
      ...[setpriv, `--reuid=${id}`, `--regid=${id}`, '--clear-groups', '--no-new-privs'],
      ...[bwrap, ...confined(relayed)],
    ];
  };

  return {
    kind: 'bubblewrap',
    user: id === undefined ? undefined : { uid: id, gid: id },
    run(job) {
      const filter = syscallFilter({ feignsRoot: job.root !== undefined });
      const stdio: StdioOptions = ['ignore', 'pipe', 'pipe', 'pipe', filter ? 'pipe' : 'ignore'];
      const child = spawn(bwrap, argumentsFor(job, filter !== undefined), { env: {}, cwd: '/', stdio });
      // If bubblewrap gives up before it reads this, its status and complaint say why.
      if (child.stdio[4] instanceof Writable) child.stdio[4].on('error', () => undefined).end(filter);
      return supervise(child, job, stopperOf(child));
    },
  };
}

function confinement(job: Job, mounts: readonly Mount[]): string[] {
  const isRoot = job.root !== undefined;
  const id = isRoot ? '0' : INSIDE_ID;
  return [
    ...['--unshare-user', '--unshare-net', '--unshare-ipc', '--unshare-uts', '--unshare-cgroup-try', ...OWN_PROCESSES],
    ...['--uid', id, '--gid', id, '--hostname', SANDBOX_HOST, '--cap-drop', 'ALL'],
    ...(isRoot ? mounts.flatMap(bind) : withSystem(job, mounts)),
    ...['--proc', '/proc', '--dev', '/dev'],
    ...mounts.filter(({ to }) => to === INSIDE.temporary).flatMap((mount) => bind({ ...mount, to: '/dev/shm' })),
    ...['--remount-ro', '/dev', ...(isRoot ? ['--chdir', '/'] : ['--remount-ro', '/', '--chdir', INSIDE.work])],
    ...Object.entries(job.environment).flatMap(([name, value]) => ['--setenv', name, value]),
    ...['--', ...INIT, ...job.command],
  ];
}

/** Shows the host's programs, libraries and headers beside the job's own mounts. */
function withSystem(job: Job, mounts: readonly Mount[]): string[] {
  const system = systemPaths();
  const links = system.filter((path) => !path.startsWith('/etc/') && lstatSync(path).isSymbolicLink());
  const shown = system.filter((path) => !links.includes(path)).map((path) => ({ from: path, to: path }));
  return [
    ...[...shown, ...mounts].flatMap(bind),
    ...links.flatMap((path) => ['--symlink', readlinkSync(path), path]),
    ...['--symlink', `${INSIDE.dependencies}/usr/local`, '/usr/local'],
    ...masksFor([...shown, ...job.mounts], job.hidden).flatMap(({ to, isFolder }) =>
      isFolder ? ['--tmpfs', to, '--remount-ro', to] : ['--ro-bind', '/dev/null', to],
    ),
  ];
}

function systemPaths(): string[] {
  const folders = ['/', '/usr'].flatMap((parent) =>
    readdirSync(parent)
      .filter((name) => SYSTEM_FOLDER.test(name) && (parent === '/usr' || /^(s?bin|lib)/.test(name)))
      .map((name) => join(parent, name)),
  );
  return [...folders, ...SYSTEM_FILES].filter((path) => existsSync(path));
}

function bind({ from, to, writable }: Mount): string[] {
  return [writable ? '--bind' : '--ro-bind', from, to];
}

/** Kills the namespace's first process, so that bubblewrap exits only once the rest are gone. */
function stopperOf(child: ChildProcess): () => void {
  let report = '';
  child.stdio[3]?.on('data', (chunk: Buffer) => (report += chunk.toString()));
  return () => {
    const pid = /"child-pid": *(\d+)\D/.exec(report)?.[1];
    try {
      if (pid !== undefined && child.exitCode === null) return void process.kill(Number(pid), 'SIGKILL');
    } catch {
      // It has just ended by itself.
    }
    child.kill('SIGKILL');
  };
}

/** Tools ask who they are, and the host's own accounts are none of a build's business. */
function writeAccounts(folder: string): Mount[] {
  const files = {
    passwd: `build:x:${INSIDE_ID}:${INSIDE_ID}::${INSIDE.work}:/bin/sh\n`,
    group: `build:x:${INSIDE_ID}:\n`,
    hosts: `127.0.0.1 localhost ${SANDBOX_HOST}\n::1 localhost\n`,
  };
  mkdirSync(join(folder, 'etc'));
  return Object.entries(files).map(([name, text]) => {
    const from = join(folder, 'etc', name);
    writeFileSync(from, text);
    return { from, to: `/etc/${name}` };
  });
}

function spareId(): number {
  const lines = ['/etc/passwd', '/etc/group'].flatMap((file) =>
    (ifExists(() => readFileSync(file, 'utf8')) ?? '').split('\n'),
  );
  const taken = new Set(lines.map((line) => Number(line.split(':')[2])));
  for (let id = SPARE_IDS.first; id < SPARE_IDS.first + SPARE_IDS.count; id++) if (!taken.has(id)) return id;
  const message = `builds need an unused uid, and the ${SPARE_IDS.count} from ${SPARE_IDS.first} all have accounts`;
  throw sandboxError('sandbox_unavailable', message, 'Free one of them.');
}

function requiredProgram(name: string, debianPackage: string): string {
  const path = findProgram(name);
  if (path !== undefined) return path;
  const message = `nothing is built without a sandbox, and ${name} was not found`;
  throw sandboxError('sandbox_unavailable', message, `Install it (Debian: ${debianPackage}).`);
}
