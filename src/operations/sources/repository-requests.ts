// Turns what `repo add` was given, or what this host's package manager has, into repositories to add.
import { type RepositorySetting, repositorySetting, type Selection } from '../../events/catalogue/repositories.js';
import { isFlat } from '../../packages/debian/release.js';
import { hostArchitecture } from '../../packages/host-platform.js';
import { repositoryError } from '../../rules/repositories.js';
import { type HostSource, keyringsOf, readHostSources } from '../../sources/apt/host-sources.js';
import { joinKeyrings, readKeyringFile } from '../../sources/apt/openpgp.js';
import { expandVariables, hostAbi, PKG_FOLDERS, readHostRepositories } from '../../sources/pkg/host-repositories.js';
import { type PkgTrust, readPkgKeys } from '../../sources/pkg/keys.js';
import { REPOSITORY_TYPES } from '../../sources/repository-types.js';
import { aboutAsync, inputError } from '../../system/errors.js';
import type { Reporter } from '../../system/reporter.js';
import { withoutSecrets } from '../../system/secrets.js';
import { parseName } from '../../validation/names.js';
import { describeIssue, safeParse } from '../../validation/schema.js';
import { didYouMean } from '../../validation/suggest.js';
import { parseSourceUrl } from '../../validation/url.js';
import type { RepositoryRequest } from './repositories.js';

/** The settings that do not depend on a repository's type. */
export interface CommonSettings extends Pick<RepositorySetting, 'priority' | 'ca' | 'timeout'> {
  allowHttp: boolean;
}

interface AptLocation {
  name: string;
  url: string;
  suites: string[];
  /** By default `main`, unless the repository is flat. */
  components: string[];
  architecture?: string;
}

export async function aptRequest(
  location: AptLocation,
  keyrings: readonly string[],
  settings: CommonSettings,
): Promise<RepositoryRequest> {
  return requestOf(location, aptSelection(location), await joinKeyrings(keyrings.map(readKeyringFile)), settings);
}

/** The repositories that apt's sources in `folder` come to, less those whose names are in `skipped`. */
export async function aptHostRequests(
  reporter: Reporter,
  { folder, skipped }: { folder: string; skipped: readonly string[] },
  settings: CommonSettings,
): Promise<RepositoryRequest[]> {
  const names = new Set<string>();
  const requests: RepositoryRequest[] = [];
  for (const source of readHostSources(folder, hostArchitecture())) {
    if (!/^(https?|file|copy):/i.test(source.url)) {
      reporter.warn(`${source.file}: left out ${withoutSecrets(source.url)}, which is not an HTTP server or a folder`);
      continue;
    }
    const name = nameFor(source, names);
    names.add(name);
    if (!skipped.includes(name))
      requests.push(await aboutAsync(`repository ${name}`, () => hostRequest(folder, name, source, settings)));
  }
  assertSkippedAmong(names, skipped);
  if (requests.length > 0) return requests;
  const hint = 'Name one: `axiom repo add NAME --type apt --url URL --suite SUITE --keyring FILE`.';
  throw repositoryError('no_sources', `${folder} has no source of packages for ${hostArchitecture()}`, hint);
}

/** `url` may be as pkg's own files have it, with `pkg+` before it and variables in it. */
export function pkgRequest(
  { name, url, abi = hostAbi() }: { name: string; url: string; abi?: string },
  trust: PkgTrust,
  settings: CommonSettings,
): Promise<RepositoryRequest> {
  const location = { name, url: expandVariables(url, abi).replace(/^pkg\+/i, '') };
  return requestOf(location, { type: 'pkg', suites: [abi] }, readPkgKeys(trust), settings);
}

/** The signed repositories that pkg's files in `folders` enable, less those whose names are in `skipped`. */
export async function pkgHostRequests(
  reporter: Reporter,
  { folders = PKG_FOLDERS, skipped, abi }: { folders?: readonly string[]; skipped: readonly string[]; abi?: string },
  settings: CommonSettings,
): Promise<RepositoryRequest[]> {
  const found = readHostRepositories(folders);
  assertSkippedAmong(new Set(found.map(({ name }) => name)), skipped);
  const requests: RepositoryRequest[] = [];
  for (const { name, file, url, trust, priority = 0 } of found.filter((each) => !skipped.includes(each.name))) {
    if (!trust || !/^(pkg\+)?(https?|file):/i.test(url)) {
      reporter.warn(`${file}: left out ${name}, which is not ${trust ? 'an HTTP server or a folder' : 'signed'}`);
      continue;
    }
    const { secure, ...guess } = preferHttps(url.replace(/^pkg\+/i, ''), file, settings);
    const ranked = { ...settings, priority: settings.priority + priority };
    const request = await aboutAsync(`repository ${name}`, () => pkgRequest({ name, url: secure, abi }, trust, ranked));
    requests.push({ ...request, ...guess });
  }
  if (requests.length > 0) return requests;
  const hint = 'Name one: `axiom repo add NAME --type pkg --url URL --fingerprints DIR`.';
  throw repositoryError('no_sources', `no signed repository is enabled in ${folders.join(' or ')}`, hint);
}

function assertSkippedAmong(names: ReadonlySet<string>, skipped: readonly string[]): void {
  const unknown = skipped.find((name) => !names.has(name));
  if (unknown === undefined) return;
  const hint = `${didYouMean(unknown, names)}--dry-run shows their names.`;
  throw inputError('usage', `--skip: no source is called ${unknown}`, hint);
}

/** Debian's and older FreeBSD's own settings say http:, and their mirrors answer on https: as well. */
function preferHttps(
  url: string,
  file: string,
  { allowHttp }: CommonSettings,
): { secure: string; hintIfSilent?: string } {
  if (allowHttp || !/^http:/i.test(url)) return { secure: url };
  const hintIfSilent = `${file} names it by plain HTTP. To use that, add --allow-http.`;
  return { secure: url.replace(/^http:/i, 'https:'), hintIfSilent };
}

async function hostRequest(
  folder: string,
  name: string,
  source: HostSource,
  settings: CommonSettings,
): Promise<RepositoryRequest> {
  const { files, only } = keyringsOf(folder, source);
  const { secure, ...guess } = preferHttps(source.url.replace(/^copy:/i, 'file:'), source.file, settings);
  const location = { ...source, name, url: secure };
  const request = await requestOf(location, aptSelection(location), await joinKeyrings(files, only), settings);
  return { ...request, ...guess };
}

function aptSelection({ suites, components, architecture = hostArchitecture() }: AptLocation): Selection {
  const needsComponents = !suites.every(isFlat);
  if (!needsComponents && components.length > 0) {
    throw inputError(
      'usage',
      `${suites.join(', ')} is a flat repository, and has no components`,
      'Leave out the components, or the slash.',
    );
  }
  const wanted = needsComponents && components.length === 0 ? ['main'] : components;
  return { type: 'apt', suites: [...new Set(suites)], components: [...new Set(wanted)], architecture };
}

async function requestOf(
  { name, url: typed }: { name: string; url: string },
  selection: Selection,
  keys: Uint8Array,
  { allowHttp, ...transfer }: CommonSettings,
): Promise<RepositoryRequest> {
  const url = parseSourceUrl(typed, '--url', { allowHttp: true });
  const { data: setting, error } = safeParse(repositorySetting(), {
    name: parseName(name, 'repository'),
    url,
    selection,
    ...transfer,
    // The flag is recorded only where it is of use, so that it opens no other repository to a redirect.
    allow_http: allowHttp && url.startsWith('http:'),
    fingerprints: await REPOSITORY_TYPES[selection.type].fingerprintsOf(keys),
  });
  if (error) {
    const message = describeIssue(error).replace(/^selection\./, '');
    throw inputError(
      'usage',
      selection.type === 'pkg' ? message.replace(/^suites\S*/, '--abi:') : message,
      'Correct that value.',
    );
  }
  return { setting, keys };
}

/** Such as `debian`, `debian-security` or `docker`. Where that is taken, the suite or a number is added. */
function nameFor({ url, suites }: HostSource, taken: ReadonlySet<string>): string {
  const { hostname, pathname } = URL.canParse(url) ? new URL(url) : { hostname: '', pathname: '' };
  const folder = pathname.split('/').findLast(Boolean) ?? '';
  const site = /([^.]+)\.[a-z]+$/.exec(hostname)?.[1] ?? '';
  const isMirror = site === '' || /^\/(debian|ubuntu)(-[a-z]+)?\/*$/.test(pathname);
  const clean = (text: string): string =>
    text
      .replace(/[^A-Za-z0-9._+]+/g, '-')
      .replace(/^[._+-]+|[.-]+$/g, '')
      .slice(0, 60);
  const base = clean(isMirror ? folder : site) || 'apt';
  const withSuite = clean(`${base}-${suites[0]}`);
  if (!taken.has(base)) return base;
  for (let number = 1; ; number++) {
    const name = number === 1 ? withSuite : `${withSuite}-${number}`;
    if (!taken.has(name)) return name;
  }
}
