// Which running processes use which folders. On Linux this reads /proc, and on FreeBSD it asks procstat(1) and
// mount(8). A user other than root sees only their own processes, apart from the mounts of the others.
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, readlinkSync, statSync } from 'node:fs';

import { errorCode } from './errors.js';
import { findProgram } from './programs.js';

export interface RunningProcess {
  pid: number;
  command: string;
}

/** The users of each folder, by its path below the root. */
export type FolderUsers = Map<string, RunningProcess[]>;

interface Mount {
  device: string;
  /** The folder that is mounted, as a path within its file system. */
  source: string;
  target: string;
  options: string;
}

/** The shell sets these to paths that it has finished with. */
const STALE_VARIABLES = /^(OLDPWD|_)=/;

/** Finds the processes that use a folder below `root` whose path from there matches `folders`. */
export function findFolderUsers(root: string, folders: RegExp): FolderUsers {
  const pattern = new RegExp(`^(.*)/(${folders.source})(?:/|$)`, 's');
  const users: FolderUsers = new Map();
  const uses = process.platform === 'linux' ? linuxUses(root, folders, pattern) : freebsdUses(root, pattern);
  for (const [folder, user] of uses) {
    const known = users.get(folder) ?? [];
    if (!known.some(({ pid }) => pid === user.pid)) users.set(folder, [...known, user]);
  }
  return users;
}

type Use = [folder: string, user: RunningProcess];

function* linuxUses(root: string, folders: RegExp, pattern: RegExp): Generator<Use> {
  const ownMounts = parseMounts(readText('/proc/self/mountinfo'));
  const mountedByNamespace = new Map<string, string[]>();
  const pids = (attempt(() => readdirSync('/proc')) ?? []).map(Number).filter((pid) => pid && pid !== process.pid);
  for (const pid of pids) {
    // A kernel thread has no arguments, and nor has a process that has ended.
    const commandLine = readText(`/proc/${pid}/cmdline`);
    if (commandLine === '') continue;
    // The table shows only what is below the process's root. Where either link is hidden, each process is read.
    const view = ['ns/mnt', 'root'].map((link) => attempt(() => readlinkSync(`/proc/${pid}/${link}`)) ?? pid).join();
    const mounted =
      mountedByNamespace.get(view) ?? mountedFolders(parseMounts(readText(`/proc/${pid}/mountinfo`)), ownMounts);
    mountedByNamespace.set(view, mounted);
    for (const path of new Set([...mounted, ...pathsHeldBy(pid, commandLine, folders)])) {
      const [, prefix, folder] = pattern.exec(path) ?? [];
      if (folder === undefined) continue;
      // Another mount namespace may show the root at another path.
      if (prefix === root || isSameFolder(`/proc/${pid}/root${prefix}/${folder}`, `${root}/${folder}`))
        yield [folder, { pid, command: readText(`/proc/${pid}/comm`).trimEnd() }];
    }
  }
}

/** A process's program, folders, open and mapped files, and the paths in its arguments and variables. */
function pathsHeldBy(pid: number, commandLine: string, folders: RegExp): string[] {
  const base = `/proc/${pid}`;
  const descriptors = (attempt(() => readdirSync(`${base}/fd`)) ?? []).map((fd) => `fd/${fd}`);
  const links = ['exe', 'cwd', 'root', ...descriptors].map((link) => attempt(() => readlinkSync(`${base}/${link}`)));
  const ifRelevant = (text: string): string => (folders.test(text) ? text : '');
  const words = (text: string): string[] => ifRelevant(text).split('\0');
  const variables = words(readText(`${base}/environ`)).filter((variable) => !STALE_VARIABLES.test(variable));
  return [
    ...links.filter((path) => path !== undefined),
    ...(ifRelevant(readText(`${base}/maps`)).match(/\/.*/g) ?? []),
    ...[...words(commandLine), ...variables].flatMap((word) => word.replace(/^[\w-]+=/, '').split(':')),
  ];
}

/** The paths, as this process sees them, of the folders that another namespace has mounted, as a sandbox does. */
function mountedFolders(mounts: readonly Mount[], own: readonly Mount[]): string[] {
  return mounts.flatMap(({ device, source, target, options }) => {
    const views = own.filter((mount) => mount.device === device && `${source}/`.startsWith(`${mount.source}/`));
    const paths = views
      // Every new namespace starts with a copy of each mount, which does not mean that anything there uses it.
      .filter((mount) => mount.source !== source || !target.endsWith(mount.target))
      .map((mount) => mount.target + source.slice(mount.source.length));
    return [...paths, ...(/lowerdir=([^,]*)/.exec(options)?.[1]?.split(':') ?? [])];
  });
}

/** Reads proc_pid_mountinfo(5). The path of a top folder is empty here, so that a slash can follow any path. */
function parseMounts(table: string): Mount[] {
  const unescape = (text: string): string =>
    text.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(parseInt(octal, 8))).replace(/^\/$/, '');
  return table
    .split('\n')
    .filter(Boolean)
    .map((line) => {
      const [, , device = '', source = '', target = '', ...rest] = line.split(' ').map(unescape);
      return { device, source, target, options: rest.at(-1) ?? '' };
    });
}

function* freebsdUses(root: string, pattern: RegExp): Generator<Use> {
  const output = (name: string, ...args: string[]): string => {
    const program = findProgram(name);
    return program ? spawnSync(program, args, { encoding: 'utf8', maxBuffer: Infinity }).stdout : '';
  };
  const files = output('procstat', '-h', '-a', '-f');
  yield* parseProcstat(files, output('procstat', '-h', '-a', '-v'), output('mount', '-p'), root, pattern);
}

/** A jail sees a folder through a nullfs mount, so a path below that mount stands for the same one below its source. */
export function parseProcstat(files: string, maps: string, mounts: string, root: string, pattern: RegExp): Use[] {
  const nullMounts = [...mounts.matchAll(/^(\/\S+)\s+(\/\S+)\s+nullfs\s/gm)];
  const commands = new Map([...files.matchAll(/^ *(\d+) (\S+)/gm)].map(([, pid, command]) => [pid, command]));
  return [...`${files}\n${maps}`.matchAll(/^ *(\d+) [^/\n]*(\/.*?) *$/gm)].flatMap(([, pid = '', path = '']) => {
    const behind = nullMounts
      .filter(([, , target = '']) => `${path}/`.startsWith(`${target}/`) || target.startsWith(`${path}/`))
      .map(([, source = '', target = '']) => source + path.slice(target.length));
    return [path, ...behind].flatMap((each): Use[] => {
      const [, prefix, folder] = pattern.exec(each) ?? [];
      if (folder === undefined || prefix !== root || Number(pid) === process.pid) return [];
      return [[folder, { pid: Number(pid), command: commands.get(pid) ?? '' }]];
    });
  });
}

function isSameFolder(one: string, other: string): boolean {
  const [a, b] = [one, other].map((path) => attempt(() => statSync(path, { bigint: true })));
  return a !== undefined && a.dev === b?.dev && a.ino === b.ino;
}

function readText(path: string): string {
  return attempt(() => readFileSync(path, 'utf8')) ?? '';
}

/** A process can end at any moment, and another user's cannot be read. */
function attempt<Result>(read: () => Result): Result | undefined {
  try {
    return read();
  } catch (error) {
    if (errorCode(error) === undefined) throw error;
    return undefined;
  }
}
