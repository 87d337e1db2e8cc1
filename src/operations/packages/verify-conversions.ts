// `verify-provenance --rebuild` for packages that came from a repository. The host holds the key that signed them, so
// only this shows that they are what upstream signed. It needs a log and a mirror, and believes neither.
import { mkdtempSync, rmSync } from 'node:fs';
import { availableParallelism, tmpdir } from 'node:os';
import { join } from 'node:path';

import { withLogSource } from '../../audit/log/open-source.js';
import { assertVerified } from '../../audit/log/report.js';
import { replayLog, type VerifyOptions } from '../../audit/log/verify.js';
import { nodeCrypto } from '../../crypto/node.js';
import type { LogEvent } from '../../events/catalogue.js';
import { type Admission, packageLabel } from '../../events/catalogue/packages.js';
import type { RepositorySetting } from '../../events/catalogue/repositories.js';
import { identify } from '../../packages/statement.js';
import { findPackages, matchPackages } from '../../projections/find-packages.js';
import { getRepository, settingOf } from '../../projections/repositories.js';
import type { Projecting, State } from '../../projections/state.js';
import { append } from '../../resolver/groups.js';
import { documentsOf } from '../../rules/admission.js';
import { factsOf, type ReleaseFile, repositoryError } from '../../rules/repositories.js';
import { cacheError } from '../../sources/errors.js';
import { isSourceOf, type PackageList } from '../../sources/package-list.js';
import { Remote } from '../../sources/remote.js';
import { REPOSITORY_TYPES } from '../../sources/repository-types.js';
import { readPackage } from '../../store/files/stage-packages.js';
import { readStore } from '../../store/store.js';
import { AxiomError, inputError } from '../../system/errors.js';
import { inParallel } from '../../system/in-parallel.js';
import { interruption, whileInterruptible } from '../../system/interrupt.js';
import { silentReporter } from '../../system/reporter.js';
import type { Upstream } from '../../trust/key-record.js';
import { abridge, compareText } from '../../validation/text.js';
import { differingPaths } from '../build/rebuild-package.js';
import type { Context } from '../context.js';
import { type CheckedPackage, type PackageFinding, type Verification, verifyProvenance } from './verify.js';

export interface ConversionOptions {
  /** By default every package that the log says was ever converted, whether or not it is still stored. */
  targets: readonly string[];
  /** An export, a store's root or published tiles. By default this store. */
  log?: string;
  verification: VerifyOptions;
  /** Their URLs. By default, and for this store only, each repository's own. */
  mirrors: readonly string[];
  ca?: string;
  /** The auditor's copy of upstream's keys. Without it the log's copy is used. */
  keys?: Partial<Record<Upstream['type'], Uint8Array>>;
}

export interface ConversionVerification extends Verification {
  /** The upstream keys whose signatures were found good. */
  fingerprints: string[];
  /** Whether those keys are the auditor's own, and not the log's. */
  own_keyring: boolean;
  /** Whether the log was held against a pinned key, and against a checkpoint over all of it. */
  anchored: boolean;
  /** How many other packages the log holds, of which this says nothing. */
  not_converted: number;
}

type Converted = Admission & { upstream: Upstream };

/** A release file, with what the log knew when it accepted it. */
interface Accepted {
  setting: RepositorySetting;
  file: ReleaseFile;
  keys: Uint8Array;
  time: Date;
}

interface Check {
  context: Context;
  options: ConversionOptions;
  blob: Projecting['blob'];
  /** A scratch folder. */
  folder: string;
  fingerprints: Set<string>;
  report: (item: Converted, outcome: { notes: string[] } | AxiomError) => void;
}

/** Whether every target is a stored package that came from a repository. No target at all means all such packages. */
export function isConverted({ layout }: Context, targets: readonly string[]): boolean {
  return readStore(layout, ({ state }) =>
    targets.every((target) => {
      try {
        return findPackages(state, target).at(-1)?.provenance?.upstream !== undefined;
      } catch (error) {
        if (error instanceof AxiomError) return false;
        throw error;
      }
    }),
  );
}

export function verifyConversions(context: Context, options: ConversionOptions): Promise<ConversionVerification> {
  if (options.log !== undefined && options.mirrors.length === 0) {
    const hint = "Add --mirror URL or DIR. The addresses in another host's log are not followed.";
    throw inputError('usage', '--log needs a mirror of your own', hint);
  }
  const read = { ca: options.ca };
  return withLogSource(
    options.log,
    context.layout,
    async (source) => {
      const history = new History();
      const { report, state, blob } = await replayLog(nodeCrypto, source, {
        ...options.verification,
        judge: true,
        onEvent: (event, after) => history.follow(event, after),
      });
      assertVerified(report);
      const chosen = history.choose(options.targets);
      const [packages, findings] = [new Array<CheckedPackage>(), new Array<PackageFinding>()];
      const progress = context.reporter.progress('Converting again', 'items', chosen.length);
      const check: Check = {
        context,
        options,
        blob,
        folder: mkdtempSync(join(tmpdir(), 'axiom-rebuild-')),
        fingerprints: new Set(),
        report({ id, name, version, revision, provenance, upstream: { path } }, outcome) {
          const ok = !(outcome instanceof AxiomError);
          const stored = state.packages.get(id) !== undefined;
          progress.update(
            packages.push({
              id,
              name,
              version,
              revision,
              path,
              ok,
              stored,
              provenance,
              notes: ok ? outcome.notes : [],
            }),
          );
          if (!ok)
            findings.push({
              code: outcome.code,
              package: name,
              id,
              path,
              message: outcome.message,
              hint: outcome.hint,
            });
        },
      };
      const byRelease = new Map<string, Converted[]>();
      for (const item of chosen) append(byRelease, releaseKey(item.upstream), item);
      await whileInterruptible(async () => {
        try {
          for (const [key, items] of byRelease) await checkRelease(check, history.releases.get(key)?.(blob), items);
        } finally {
          progress.finish();
          rmSync(check.folder, { recursive: true, force: true });
        }
      });
      if (options.log === undefined) {
        // For this store, the files on disk and today's keys and policy count too.
        const ids = [...new Set(packages.filter(({ stored }) => stored).map(({ id }) => id))];
        const local = ids.length > 0 ? (await verifyProvenance(context, ids, 'proven')).verification.findings : [];
        for (const finding of local) {
          const checked = packages.find(({ id }) => id === finding.id);
          if (checked) checked.ok = false;
          findings.push({ ...finding, path: checked?.path ?? finding.path });
        }
      }
      return {
        ok: findings.length === 0,
        packages: packages.sort((a, b) => compareText(a.name, b.name) || compareText(a.path, b.path)),
        findings,
        fingerprints: [...check.fingerprints].sort(),
        own_keyring: options.keys !== undefined,
        anchored: report.anchors.key && report.anchors.events_past === 0,
        not_converted: options.targets.length > 0 ? 0 : history.others.size,
      };
    },
    read,
  );
}

/** What a log says was converted, and under which release files. */
class History {
  /** The blobs are read only once they are needed. */
  readonly releases = new Map<string, (blob: Projecting['blob']) => Accepted>();
  readonly others = new Set<string>();
  private readonly converted = new Map<string, Converted>();

  follow(event: LogEvent, state: State): void {
    if (event.type === 'repo.index_accepted') {
      const { name, suite, blobs } = event.data;
      const row = getRepository(state, name);
      if (!row) return;
      this.releases.set(releaseKey({ repository: name, suite, release: blobs.release }), (blob) => ({
        setting: settingOf(row),
        file: { suite, release: blob(blobs.release), ...(blobs.signature && { signature: blob(blobs.signature) }) },
        keys: blob(row.keys),
        time: new Date(event.time),
      }));
    } else if (
      ['package.imported', 'package.resigned', 'package.healed'].includes(event.type) &&
      'signers' in event.data
    ) {
      const { id, provenance } = event.data;
      const upstream = provenance?.upstream;
      if (upstream) this.converted.set(`${id} ${upstream.archive}`, { ...event.data, upstream });
      else this.others.add(id);
    }
  }

  choose(targets: readonly string[]): Converted[] {
    const all = [...this.converted.values()];
    const notFound = (message: string): AxiomError =>
      cacheError('package_not_found', message, '`axiom log --type package.imported` shows what it holds.');
    if (all.length === 0) throw notFound('the log holds no package that was converted from a repository');
    const found = targets.flatMap((target) => {
      const matched = matchPackages(target, {
        named: (name) => all.filter((item) => item.name === name),
        withIdPrefix: (prefix) => all.filter(({ id }) => id.startsWith(prefix)),
      });
      if (matched.found.length === 0) throw notFound(`the log holds no ${target} that was converted from a repository`);
      return matched.found;
    });
    return targets.length === 0 ? all : [...new Set(found)];
  }
}

function releaseKey({ repository, suite, release }: Pick<Upstream, 'repository' | 'suite' | 'release'>): string {
  return `${repository} ${suite} ${release}`;
}

async function checkRelease(check: Check, accepted: Accepted | undefined, items: readonly Converted[]): Promise<void> {
  const found = await orFailure(async () => {
    if (!accepted) throw unavailable('another store converted it, so its release file is not in this log');
    return readLists(check, accepted);
  });
  await inParallel(items, availableParallelism(), async (item) => {
    check.report(item, found instanceof AxiomError ? found : await orFailure(() => checkPackage(check, found, item)));
  });
}

interface Lists {
  lists: PackageList[];
  remotes: Remote[];
  /** False where no mirror has the logged index any more, and these are the suite's indexes of today. */
  areLogged: boolean;
}

async function readLists({ context, options, fingerprints }: Check, accepted: Accepted): Promise<Lists> {
  const { setting, file, time } = accepted;
  const { selection } = setting;
  const type = REPOSITORY_TYPES[selection.type];
  const keys = options.keys ? options.keys[selection.type] : accepted.keys;
  if (!keys) {
    const hint = selection.type === 'apt' ? 'Add --keyring.' : 'Add --pubkey or --fingerprints.';
    throw repositoryError('upstream_unavailable', `you gave no keys for ${selection.type} repositories`, hint);
  }
  for (const each of await type.verifyRelease(file, keys, time)) fingerprints.add(each);

  const mirrors = options.mirrors.map((url) => ({ url, ca: options.ca, allow_http: url.startsWith('http:') }));
  const remotes = (mirrors.length > 0 ? mirrors : [setting]).map((mirror) => new Remote(mirror));
  const listsOf = async (release: ReleaseFile, remote: Remote): Promise<PackageList[]> =>
    (await type.readLists(release, selection, { remote, reporter: context.reporter })).lists;
  const logged = await fromAny(remotes, (remote) => listsOf(file, remote));
  if (!(logged instanceof AxiomError)) return { lists: logged, remotes, areLogged: true };

  // A mirror drops an index within days. If today's lists the same archive, upstream has signed for it all the same.
  const current = await fromAny(remotes, async (remote) => {
    const release = await type.fetchRelease(remote, file.suite);
    for (const each of await type.verifyRelease(release, keys, new Date())) fingerprints.add(each);
    factsOf(selection, release);
    return listsOf(release, remote);
  });
  if (current instanceof AxiomError) throw unavailable(`no mirror has an index of ${file.suite}: ${current.message}`);
  return { lists: current, remotes, areLogged: false };
}

async function checkPackage(
  check: Check,
  { lists, remotes, areLogged }: Lists,
  item: Converted,
): Promise<{ notes: string[] }> {
  const { upstream, name } = item;
  const listed = lists.flatMap((list) => list.find(name)).find((each) => isSourceOf(each, upstream));
  if (!listed && !areLogged) throw unavailable("no mirror has the index that it names, and today's does not list it");
  if (!listed) {
    const message = `the signed index of ${upstream.suite} lists no ${name} with the hash ${upstream.archive}`;
    throw repositoryError('upstream_unlisted', message, SUSPECT_HINT);
  }

  const path = join(mkdtempSync(join(check.folder, 'archive-')), 'archive');
  try {
    const received = await fromAny(remotes, (remote) =>
      remote
        .download({ ...listed.archive, url: remote.urlOfFile(listed.archive.path) }, path, () => undefined)
        .catch((error: unknown) => {
          rmSync(path, { force: true });
          throw error;
        }),
    );
    if (received instanceof AxiomError) throw unavailable(`no mirror has its archive: ${received.message}`);
    if (`sha256:${received.sha256}` !== upstream.archive) {
      const message = `the archive that the signed index lists does not have the hash ${upstream.archive}`;
      throw repositoryError('upstream_unlisted', message, SUSPECT_HINT);
    }
    const { documents } = await readPackage(path, silentReporter);
    if (identify(nodeCrypto, documents).id === item.id) {
      return { notes: areLogged ? [] : ["no mirror has the index that it names, so it was found in today's"] };
    }
    const paths = differingPaths(documentsOf(item, check.blob), documents);
    const message = `converting ${packageLabel(item)} again gives another package; these differ: ${abridge(paths) || 'its manifest or dependencies'}`;
    throw repositoryError('rebuild_mismatch', message, SUSPECT_HINT);
  } finally {
    rmSync(path, { force: true });
  }
}

const SUSPECT_HINT =
  "The host signed something that upstream did not. Treat the host and its repository's key as suspect.";

/** Returns the first mirror's answer. If all fail, it returns the failure that says more than "not found". */
async function fromAny<Result>(
  remotes: readonly Remote[],
  ask: (remote: Remote) => Promise<Result>,
): Promise<Result | AxiomError> {
  const failures: AxiomError[] = [];
  for (const remote of remotes) {
    const result = await orFailure(() => ask(remote));
    if (!(result instanceof AxiomError)) return result;
    failures.push(result);
  }
  return failures.find(({ code }) => code !== 'http_not_found') ?? failures[0] ?? unavailable('there is no mirror');
}

async function orFailure<Result>(work: () => Promise<Result>): Promise<Result | AxiomError> {
  try {
    return await work();
  } catch (error) {
    interruption.throwIfAborted();
    if (error instanceof AxiomError) return error;
    throw error;
  }
}

function unavailable(why: string): AxiomError {
  const hint = 'Nothing is shown either way. Add a --mirror that keeps old files, such as a snapshot of the archive.';
  return repositoryError('upstream_unavailable', why, hint);
}
