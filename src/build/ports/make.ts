// Every call of make is sandboxed, since even `make -V` runs the shell code in a Makefile.
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';

import { INSIDE } from '../../sandbox/job.js';
import type { BuildArea, Task } from '../build-area.js';
import { buildError } from '../errors.js';
import type { Origin } from './origin.js';

const QUERY_TIMEOUT_MS = 300_000;
const ENTERED_BY_OTHERS = 0o001;
const COMMAND_NOT_FOUND = 127;
const ARCHITECTURES: Partial<Record<string, string>> = { x64: 'amd64', arm64: 'aarch64', ia32: 'i386' };

const OVERRIDES = [
  ...[`PORTSDIR=${INSIDE.ports}`, `DISTDIR=${INSIDE.sources}`, `WRKDIRPREFIX=${INSIDE.work}`],
  ...[`PACKAGES=${INSIDE.work}/packages`, `PORT_DBDIR=${INSIDE.work}/db/ports`, `PKG_DBDIR=${INSIDE.work}/db/pkg`],
  ...['BATCH=yes', 'NO_DEPENDS=yes'],
];

/** BSD make for one port. Elsewhere than on FreeBSD, it has to be told what it would learn from the system. */
export function makeCommand({ path, flavor }: Origin): string[] {
  const port = ['-C', `${INSIDE.ports}/${path}`, ...OVERRIDES, ...(flavor === undefined ? [] : [`FLAVOR=${flavor}`])];
  if (process.platform === 'freebsd') return ['make', ...port];
  return [
    ...['bmake', '-m', `${INSIDE.ports}/Mk`, '-m', '/usr/share/mk', ...port],
    ...['OPSYS=FreeBSD', `ARCH=${ARCHITECTURES[process.arch] ?? process.arch}`],
    ...['OSREL=15.0', 'OSVERSION=1500000', '_OSRELEASE=15.0-RELEASE'],
  ];
}

/** How a job sees the tree: read-only, and without `.git`, whose configuration can hold a password. */
export function viewOfTree(directory: string): Required<Pick<Task, 'mounts' | 'hidden'>> {
  // The build's user cannot enter a private top folder, as `mktemp -d` makes, but can be given what is in it.
  const isPrivate = (statSync(directory).mode & ENTERED_BY_OTHERS) === 0;
  const parts = isPrivate
    ? readdirSync(directory, { withFileTypes: true }).filter((part) => part.isDirectory() || part.isFile())
    : [{ name: '.' }];
  const mounts = parts.map(({ name }) => ({ from: join(directory, name), to: join(INSIDE.ports, name) }));
  return { mounts, hidden: [join(directory, '.git')] };
}

export function askInTree(area: BuildArea, directory: string, command: string[]): ReturnType<BuildArea['ask']> {
  return area.ask({ command, ...viewOfTree(directory) }, Math.min(QUERY_TIMEOUT_MS, area.options.timeoutMs));
}

/** Looks up the named variables of a port. One that is not set is blank. */
export async function readVariables<Name extends string>(
  area: BuildArea,
  directory: string,
  origin: Origin,
  names: readonly Name[],
): Promise<(name: Name) => string> {
  const command = [...makeCommand(origin), ...names.flatMap((name) => ['-V', `\${${name}}`])];
  const { status, answer, complaint } = await askInTree(area, directory, command);
  if (status === COMMAND_NOT_FOUND) {
    throw buildError('make_missing', `ports need BSD make: ${complaint}`, 'Install it (Debian: bmake).');
  }
  const lines = answer.toString().split('\n').slice(0, -1);
  if (status !== 0 || lines.length !== names.length) {
    const cause = status === 0 ? 'a variable holds a line break' : complaint;
    const hint = 'Correct its Makefile, and check that every user may read the files of the tree.';
    throw buildError('port_invalid', `make cannot read the port: ${cause}`, hint);
  }
  return (name) => lines[names.indexOf(name)]?.trim() ?? '';
}
