// Runs the maintainer scripts of a lock in the sandbox, on a copy, and makes one more package of what they leave.
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import type { ConflictPolicy } from '../../events/catalogue/environments.js';
import { packageLabel, type PackageRef } from '../../events/catalogue/packages.js';
import { alternativesOf, namesOf } from '../../packages/constraint.js';
import { parseStanza } from '../../packages/debian/control.js';
import { DPKG_INFO, DPKG_STANZAS, infoName, PRIVATE_LIST } from '../../packages/debian/layout.js';
import { type Entry, fileMode } from '../../packages/listing.js';
import { mergeListings } from '../../packages/merge.js';
import { formatMetadata, type PackageMetadata } from '../../packages/metadata.js';
import { CONFIGURED, lockDigest } from '../../rules/configured.js';
import { finishPackage, ROOT } from '../../store/files/contents.js';
import { openNewFile, withFile, writeAll } from '../../store/files/file-io.js';
import { newPackageDirectory, type StagedPackage } from '../../store/files/stage-packages.js';
import { AxiomError } from '../../system/errors.js';
import type { Reporter } from '../../system/reporter.js';
import { abridge, plural, truncate } from '../../validation/text.js';
import { type BuildArea, inBuildArea } from '../build-area.js';
import { buildError } from '../errors.js';
import { describeBuilder } from '../record.js';
import { configuringScript, type Diverted, DPKG_FOLDERS, dpkgDatabase, ScriptOutput, type Unpacked } from './dpkg.js';
import { type Changes, COPY_TIME, readPackagedFile, ScratchTree } from './scratch-tree.js';

const TIMEOUT_MS = 30 * 60_000;
const SKIP_HINT = 'Nothing was changed. --no-configure goes on without running maintainer scripts.';
/** Where the sandbox shows the script and the diverted files. Nothing under /run is kept. */
const INPUTS = '/run/axiom';

const ENVIRONMENT = {
  PATH: '/usr/sbin:/usr/bin:/sbin:/bin',
  HOME: '/root',
  LC_ALL: 'C.UTF-8',
  TZ: 'UTC',
  DEBIAN_FRONTEND: 'noninteractive',
  DEBCONF_NONINTERACTIVE_SEEN: 'true',
  // A store keeps no times. With these two, Python writes only bytecode that it checks by hash.
  SOURCE_DATE_EPOCH: String(COPY_TIME),
  PYTHONDONTWRITEBYTECODE: '1',
};

/** A package of the lock, which is in the store or staged for it. */
export interface LockedPackage extends PackageRef {
  metadata: PackageMetadata;
  entries: readonly Entry[];
  /** Its `root/`. */
  from: string;
}

/** The package is not signed yet. `record` is its provenance. */
export interface Configured {
  staged: StagedPackage;
  record: object;
}

/** `packages` are in order of priority. The new package is staged under `into`. */
export async function configurePackages(
  packages: readonly LockedPackage[],
  policy: ConflictPolicy,
  into: string,
  reporter: Reporter,
): Promise<Configured> {
  const options = { secrets: [], hidden: [], timeoutMs: TIMEOUT_MS, verbose: false, reporter };
  return inBuildArea(options, async (area) => {
    const started_at = new Date().toISOString();
    const tree = new ScratchTree(area.folder(), area.user);
    await runScripts(area, tree, packages, policy);
    const changes = tree.changes();
    warnOfLeftOut(changes, reporter);
    const lock = lockDigest(packages);
    const completed_at = new Date().toISOString();
    const dependencies = packages.map(({ id, name, version, revision }) => ({ id, name, version, revision }));
    const record = {
      ...describeBuilder(),
      build: { started_at, completed_at, sandbox: area.sandboxKind, environment: ENVIRONMENT },
      inputs: { lock, dependencies },
    };
    return { staged: stageChanges(tree, changes, lock, packages.length, into), record };
  }).catch((error: unknown) => {
    if (!(error instanceof AxiomError && error.code === 'sandbox_unavailable')) throw error;
    const message = error.message.replace('nothing is built', 'no maintainer script is run');
    throw new AxiomError(error.code, error.exit, message, `${error.hint} ${SKIP_HINT}`);
  });
}

async function runScripts(
  area: BuildArea,
  tree: ScratchTree,
  packages: readonly LockedPackage[],
  policy: ConflictPolicy,
): Promise<void> {
  const { reporter } = area.options;
  const debian = inDependencyOrder(packages).flatMap((item) => readUnpacked(item) ?? []);
  const progress = reporter.progress(`Configuring ${plural(debian.length, 'package')}`, 'items', debian.length);
  const output = new ScriptOutput();
  try {
    const merged = mergeListings(
      packages.map((item) => ({ ...item, label: packageLabel(item) })),
      policy,
    );
    const items = merged.entries.map(({ entry, owner }) => ({ entry, from: packages[owner]?.from ?? '' }));
    if (!items.some(({ entry }) => /^(usr\/)?bin\/sh$/.test(entry.path))) {
      const message = 'maintainer scripts need /bin/sh, and none of these packages has it';
      throw buildError('shell_missing', message, `Add dash, or the repository that has it. ${SKIP_HINT}`);
    }
    await tree.fill(items, new Set(debian.flatMap(({ closed }) => closed)));
    for (const [path, text] of dpkgDatabase(debian)) tree.add(path, text);
    for (const path of DPKG_FOLDERS) tree.ensureFolder(path);
    // Status 101 tells a script not to start a service.
    tree.add('usr/sbin/policy-rc.d', '#!/bin/sh\nexit 101\n', { isTemporary: true, mode: 0o755 });

    const inputs = area.folder();
    writeFileSync(join(inputs, 'configure'), configuringScript(debian, copyDiverted(packages, inputs)));
    const task = {
      command: ['/bin/sh', `${INPUTS}/configure`],
      root: tree.top,
      environment: ENVIRONMENT,
      mounts: [{ from: inputs, to: INPUTS }],
    };
    const status = await area.watch(task, (line) => {
      output.add(line);
      progress.update(Math.min(output.started, debian.length));
    });
    if (status !== 0) throw scriptFailure(output, `failed with status ${output.last.status ?? status}`);
  } catch (error) {
    if (!(error instanceof AxiomError && error.code === 'build_timeout')) throw error;
    throw scriptFailure(output, `was still running after ${TIMEOUT_MS / 60_000} minutes`);
  } finally {
    progress.finish();
  }
}

function scriptFailure({ last: { what, lines } }: ScriptOutput, how: string): AxiomError {
  const shown = lines.filter((line) => line.trim() !== '').slice(-8);
  const printed = shown.length > 0 ? `. Its last lines: ${shown.map((line) => truncate(line, 200)).join(' | ')}` : '';
  return buildError('script_failed', `${what} ${how}${printed}`, SKIP_HINT);
}

/** What conversion kept of a .deb. Any other package has no stanza, and gives undefined. */
function readUnpacked({ metadata, entries, from }: LockedPackage): (Unpacked & { closed: string[] }) | undefined {
  const files = new Map(
    entries.filter(({ path }) => path.startsWith('var/lib/dpkg/')).map((item) => [item.path, item]),
  );
  const read = (path: string): string => {
    const entry = files.get(path);
    const chunks: Buffer[] = [];
    if (entry?.type === 'file') readPackagedFile(entry, from, (chunk) => chunks.push(Buffer.from(chunk)));
    return Buffer.concat(chunks).toString();
  };
  const control = metadata.version_scheme === 'debian' ? read(`${DPKG_STANZAS}/${metadata.name}`) : '';
  if (control === '') return undefined;
  const stanza = parseStanza(control);
  const info = `${DPKG_INFO}/${infoName(stanza)}`;
  return {
    metadata,
    stanza,
    scripts: ['preinst', 'postinst'].filter((script) => files.has(`${info}.${script}`)),
    triggers: read(`${info}.triggers`),
    closed: Array.from(read(`${info}.${PRIVATE_LIST}`).matchAll(/(?<=^\/).+/gm), ([path]) => path),
  };
}

/** Each package follows those that it needs, as far as cycles allow, and the essential ones come first. */
function inDependencyOrder(packages: readonly LockedPackage[]): LockedPackage[] {
  const byName = new Map(packages.flatMap((item) => namesOf(item.metadata).map((name) => [name, item])));
  const seen = new Set<LockedPackage>();
  const ordered: LockedPackage[] = [];
  const visit = (item: LockedPackage | undefined): void => {
    if (!item || seen.has(item)) return;
    seen.add(item);
    for (const { name } of item.metadata.dependencies.flatMap(alternativesOf)) visit(byName.get(name));
    ordered.push(item);
  };
  for (const item of [...packages.filter(({ metadata }) => metadata.essential), ...packages]) visit(item);
  return ordered;
}

/** Only the diverting package's preinst knows where the other package's file belongs, so the script puts it there. */
function copyDiverted(packages: readonly LockedPackage[], folder: string): Diverted[] {
  const paths = new Set(packages.flatMap(({ metadata }) => metadata.diverts ?? []));
  const losers = packages.flatMap(({ metadata, entries, from }) =>
    entries
      .filter(({ path }) => paths.has(path) && !metadata.diverts?.includes(path))
      .map((entry) => ({ entry, from })),
  );
  return losers.flatMap(({ entry, from }, index) => {
    if (entry.type === 'dir') return [];
    const copy = join(folder, String(index));
    if (entry.type === 'link') symlinkSync(entry.target, copy);
    else copyFile(entry, from, copy);
    return { path: entry.path, copy: `${INPUTS}/${index}` };
  });
}

function copyFile(entry: Entry & { type: 'file' }, from: string, to: string): void {
  withFile(openNewFile(to, fileMode(entry.executable)), (fd) =>
    readPackagedFile(entry, from, (chunk) => writeAll(fd, chunk)),
  );
}

function warnOfLeftOut({ leftOut }: Changes, reporter: Reporter): void {
  const kinds = {
    'private files': leftOut.private,
    logs: leftOut.logs,
    'what no package can hold': leftOut.unstorable,
  };
  const parts = Object.entries(kinds).flatMap(([kind, paths]) =>
    paths.length > 0 ? `${kind} (${abridge(paths.toSorted(), 20)})` : [],
  );
  if (parts.length > 0)
    reporter.warn(`of what the maintainer scripts made, the store leaves out ${parts.join(' and ')}`);
}

function stageChanges(tree: ScratchTree, changes: Changes, lock: string, count: number, into: string): StagedPackage {
  const { made, overrides } = changes;
  const documents = formatMetadata({
    name: CONFIGURED,
    version: lock.slice('sha256:'.length).slice(0, 12),
    description: `What the maintainer scripts made for a lock of ${plural(count, 'package')}`,
    configures: lock,
    overrides,
  });
  const directory = newPackageDirectory(into);
  const root = join(directory, ROOT);
  mkdirSync(root, 0o700);
  for (const entry of made) {
    if (entry.type === 'dir') mkdirSync(`${root}/${entry.path}`, 0o700);
    if (entry.type === 'file') copyFile(entry, tree.top, `${root}/${entry.path}`);
  }
  const contents = { documents, entries: made, privileged: [], ignored: [] };
  return { source: 'maintainer scripts', directory, ...finishPackage(contents, directory, 'drop') };
}
