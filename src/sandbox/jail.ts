// The FreeBSD sandbox: a throwaway jail whose root holds nullfs mounts of the host's base system.
import type { ChildProcess } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, rmSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

import { errorMessage } from '../system/errors.js';
import { sandboxError } from './errors.js';
import { INSIDE, type Job, masksFor, type Mount, type Sandbox, SANDBOX_HOST } from './job.js';
import { supervise } from './supervise.js';

const SYSTEM_FOLDERS = [
  ...['/bin', '/sbin', '/lib', '/libexec'],
  ...['bin', 'sbin', 'lib', 'lib32', 'libexec', 'libdata', 'include', 'share'].map((name) => `/usr/${name}`),
];
const NOBODY = 65534;
/** The base system's accounts, which ports name when they install files. Each is NAME:UID:GID or NAME:GID. */
const USERS = `root:0:0 daemon:1:1 operator:2:5 bin:3:7 tty:4:65533 kmem:5:65533 games:7:13 news:8:8 man:9:9 sshd:22:22
  smmsp:25:25 mailnull:26:26 bind:53:53 unbound:59:59 proxy:62:62 _pflogd:64:64 _dhcp:65:65 uucp:66:66 pop:68:6
  auditdistd:78:77 www:80:80 ntpd:123:123 _ypldap:160:160 hast:845:845 tests:977:977`.split(/\s+/);
const GROUPS =
  `wheel:0 daemon:1 kmem:2 sys:3 tty:4 operator:5 mail:6 bin:7 news:8 man:9 games:13 ftp:14 staff:20 sshd:22
  smmsp:25 mailnull:26 guest:31 video:44 realtime:47 idletime:48 bind:53 unbound:59 proxy:62 authpf:63 _pflogd:64
  _dhcp:65 uucp:66 dialer:68 network:69 audit:77 www:80 u2f:116 ntpd:123 _ypldap:160 hast:845 tests:977 nogroup:65533
  nobody:${NOBODY}`.split(/\s+/);
const ETC = {
  'master.passwd': [
    ...USERS.map((user) => `${user.replace(':', ':*:')}::0:0::/:/usr/sbin/nologin\n`),
    `nobody:*:${NOBODY}:${NOBODY}::0:0::${INSIDE.work}:/bin/sh\n`,
  ].join(''),
  group: GROUPS.map((group) => `${group.replace(':', ':*:')}:\n`).join(''),
  'login.conf': 'default:umask=022:\n',
  hosts: `127.0.0.1 localhost ${SANDBOX_HOST}\n::1 localhost\n`,
};
// With `vnet` the loopback is the jail's own. An address on the host's, as poudriere gives, would reach its services.
const RESTRICTIONS = [
  ...['vnet=new', 'enforce_statfs=2', 'children.max=0', 'securelevel=3', 'allow.noset_hostname'],
  ...['mount.devfs', 'devfs_ruleset=4', 'mount.fdescfs'],
];
const ENTER_WORK = ['/bin/sh', '-c', `cd ${INSIDE.work} && exec "$@"`, 'sandbox'];

/** How the host's administrative programs are run. */
export interface JailHost {
  /** Runs a program to its end, and throws if it fails. */
  run(command: readonly string[]): void;
  start(command: readonly string[]): ChildProcess;
}

/** Jails are made in `parent`, apart from a build's own folder, so that removing that never walks into a mount. */
export function jail(parent: string, host: JailHost): Sandbox {
  return { kind: 'jail', user: { uid: NOBODY, gid: NOBODY }, run: (job) => runInJail(parent, host, job) };
}

async function runInJail(parent: string, host: JailHost, job: Job): Promise<number> {
  if (job.root !== undefined)
    throw sandboxError('sandbox_unavailable', 'maintainer scripts are run only on Linux', 'Add --no-configure.');
  const folder = mkdtempSync(join(parent, 'axiom-jail-'));
  const root = join(folder, 'root');
  const name = `axiom_${randomBytes(6).toString('hex')}`;
  const undo: string[][] = [];
  const setUp = (command: string[], ...undone: string[][]): void => {
    try {
      host.run(command);
    } catch (error) {
      const message = `nothing is built without a sandbox, and ${command[0]} failed: ${errorMessage(error)}`;
      throw sandboxError('sandbox_unavailable', message, 'Build as root, on a host that may create jails.');
    }
    undo.unshift(...undone);
  };
  const remove = ['/usr/sbin/jail', '-r', name];

  try {
    const mounts = layOut(folder, root, job);
    setUp(['/usr/sbin/pwd_mkdb', '-p', '-d', join(root, 'etc'), join(root, 'etc/master.passwd')]);
    for (const { from, to, writable } of mounts) {
      const options = writable ? 'rw,nosuid' : 'ro,nosuid';
      setUp(['/sbin/mount', '-t', 'nullfs', '-o', options, from, join(root, to)], ['/sbin/umount', join(root, to)]);
    }
    const identity = [`name=${name}`, `path=${root}`, `host.hostname=${SANDBOX_HOST}`, 'persist'];
    // The kernel does not remember mount.devfs or mount.fdescfs, so removing the jail leaves both mounted.
    const unmount = ['dev/fd', 'dev'].map((path) => ['/sbin/umount', join(root, path)]);
    setUp(['/usr/sbin/jail', '-c', ...identity, ...RESTRICTIONS], remove, ...unmount);
    setUp(['/usr/sbin/jexec', name, '/sbin/ifconfig', 'lo0', 'inet', '127.0.0.1/8', 'up']);

    const environment = Object.entries(job.environment).map(([variable, value]) => `${variable}=${value}`);
    const asNobody = ['/usr/sbin/jexec', '-U', 'nobody', name, '/usr/bin/env', '-i', ...environment];
    const child = host.start([...asNobody, ...ENTER_WORK, ...job.command]);
    // Removing the jail kills what is left in it, which may be holding the output open.
    child.on('exit', () => {
      if (attempt(host, remove)) undo.shift();
      else for (const stream of [child.stdout, child.stderr]) stream?.destroy();
    });
    return await supervise(child, job, () => child.kill('SIGKILL'));
  } finally {
    tearDown(host, folder, undo);
  }
}

/** Makes the jail's root with its mount points, and returns what to mount, in order. */
function layOut(folder: string, root: string, job: Job): Mount[] {
  const system = SYSTEM_FOLDERS.filter((path) => existsSync(path)).map((path) => ({ from: path, to: path }));
  const shown = [...system, ...job.mounts];
  for (const path of ['/dev', '/etc']) mkdirSync(join(root, path), { recursive: true });
  for (const { from, to } of shown) makeEmpty(join(root, to), statSync(from).isDirectory());
  symlinkSync(`${INSIDE.dependencies}/usr/local`, join(root, 'usr/local'));
  for (const [name, text] of Object.entries(ETC)) writeFileSync(join(root, 'etc', name), text);

  const masks = masksFor(shown, job.hidden).map(({ to, isFolder }, index) => {
    const from = join(folder, `mask-${index}`);
    makeEmpty(from, isFolder);
    return { from, to };
  });
  return [...shown, ...masks];
}

function makeEmpty(path: string, isFolder: boolean): void {
  mkdirSync(isFolder ? path : dirname(path), { recursive: true });
  if (!isFolder) writeFileSync(path, '');
}

function tearDown(host: JailHost, folder: string, undo: readonly string[][]): void {
  const failed = undo.filter((command) => !attempt(host, command));
  if (failed.length === 0) return rmSync(folder, { recursive: true });
  const hint = `Run ${failed.map((command) => `\`${command.join(' ')}\``).join(', ')}, then remove the folder.`;
  throw sandboxError('sandbox_not_removed', `the jail in ${folder} could not be taken down`, hint);
}

function attempt(host: JailHost, command: readonly string[]): boolean {
  try {
    host.run(command);
    return true;
  } catch {
    return false;
  }
}
