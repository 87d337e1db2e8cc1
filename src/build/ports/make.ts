// Every call of make is sandboxed, since even `make -V` runs the shell code in a Makefile.
import { readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { freebsdArchitecture } from '../../packages/host-platform.js';
import { INSIDE, type Mount } from '../../sandbox/job.js';
import type { BuildArea, Task } from '../build-area.js';
import { buildError } from '../errors.js';
import type { Origin } from './origin.js';
import { makeArguments, type MakeSettings } from './settings.js';

const QUERY_TIMEOUT_MS = 300_000;
const ENTERED_BY_OTHERS = 0o001;
const COMMAND_NOT_FOUND = 127;
/** FreeBSD's make reads /etc/make.conf. bmake reads local.sys.mk at the same point, from any folder that it is given. */
const BMAKE_FOLDER = '/etc/mk';

const OVERRIDES = [
  ...[`PORTSDIR=${INSIDE.ports}`, `DISTDIR=${INSIDE.sources}`, `WRKDIRPREFIX=${INSIDE.work}`],
  ...[`PACKAGES=${INSIDE.work}/packages`, `PORT_DBDIR=${INSIDE.work}/db/ports`, `PKG_DBDIR=${INSIDE.work}/db/pkg`],
  ...['BATCH=yes', 'NO_DEPENDS=yes'],
];

/** A ports tree, and what the user has chosen for the port that is read from it. */
export interface PortsTree {
  directory: string;
  settings: MakeSettings;
}

/** BSD make for one port. Elsewhere than on FreeBSD, it has to be told what it would learn from the system. */
export function makeCommand({ path, flavor }: Origin, settings: MakeSettings): string[] {
  const port = ['-C', `${INSIDE.ports}/${path}`, ...OVERRIDES, ...(flavor === undefined ? [] : [`FLAVOR=${flavor}`])];
  if (process.platform === 'freebsd') return ['make', ...port, ...makeArguments(settings)];
  return [
    ...[
      'bmake',
      '-m',
      `${INSIDE.ports}/Mk`,
      '-m',
      '/usr/share/mk',
      ...(settings.conf === undefined ? [] : ['-m', BMAKE_FOLDER]),
      ...port,
    ],
    ...['OPSYS=FreeBSD', `ARCH=${freebsdArchitecture()}`],
    ...['OSREL=15.0', 'OSVERSION=1500000', '_OSRELEASE=15.0-RELEASE'],
    ...makeArguments(settings),
  ];
}

/** Shows a make.conf where make looks for one. */
export function confMounts(area: BuildArea, conf: string | undefined): Mount[] {
  if (conf === undefined) return [];
  const from = join(area.folder(), 'make.conf');
  writeFileSync(from, conf);
  return [{ from, to: process.platform === 'freebsd' ? '/etc/make.conf' : `${BMAKE_FOLDER}/local.sys.mk` }];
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

export function askInTree(
  area: BuildArea,
  { directory, settings }: PortsTree,
  command: string[],
): ReturnType<BuildArea['ask']> {
  const { mounts, hidden } = viewOfTree(directory);
  const task = { command, hidden, mounts: [...mounts, ...confMounts(area, settings.conf)] };
  return area.ask(task, Math.min(QUERY_TIMEOUT_MS, area.options.timeoutMs));
}

/** Looks up the named variables of a port. One that is not set is blank. */
export async function readVariables<Name extends string>(
  area: BuildArea,
  tree: PortsTree,
  origin: Origin,
  names: readonly Name[],
): Promise<(name: Name) => string> {
  const command = [...makeCommand(origin, tree.settings), ...names.flatMap((name) => ['-V', `\${${name}}`])];
  const { status, answer, complaint } = await askInTree(area, tree, command);
  if (status === COMMAND_NOT_FOUND) {
    throw buildError('make_missing', `ports need BSD make: ${complaint}`, 'Install it (Debian: bmake).');
  }
  const lines = answer.toString().split('\n').slice(0, -1);
  if (status !== 0 || lines.length !== names.length) {
    const cause = status === 0 ? 'a variable holds a line break' : complaint;
    const hint = 'Correct its Makefile or your make.conf, and check that every user may read the files of the tree.';
    throw buildError('port_invalid', `make cannot read the port: ${cause}`, hint);
  }
  return (name) => lines[names.indexOf(name)]?.trim() ?? '';
}
