// A real apt repository in a scratch folder: dpkg-deb makes its packages, and gpg signs it.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { chmodSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { gzipSync } from 'node:zlib';

import { hostArchitecture } from '../../src/packages/host-platform.js';
import { scratch } from './scratch.js';

/** Give these to `requires`. */
export const APT_TOOLS = ['dpkg-deb', 'gpg', 'gpgconf'];
export const HOUR = 3_600_000;

const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');
const stanzaOf = (fields) =>
  Object.entries(fields)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => `${name}:${String(value).startsWith('\n') ? '' : ' '}${value}\n`)
    .join('');

function write(path, bytes, mode = 0o644) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, bytes, { mode });
}

let home;

function gpg(args, input?) {
  if (!home) {
    home = scratch();
    chmodSync(home, 0o700);
    process.prependListener('exit', stopGpg);
  }
  const options = ['--homedir', home, '--batch', '--yes', '--quiet', '--pinentry-mode=loopback', '--passphrase='];
  return execFileSync('gpg', [...options, ...args], { input, stdio: 'pipe' });
}

/** Ends the agent that gpg started for these tests. The next use starts another. */
export function stopGpg() {
  if (home) execFileSync('gpgconf', ['--homedir', home, '--kill', 'gpg-agent']);
}

export class PgpKey {
  static made = 0;
  readonly fingerprint: string;

  /** `at` is when it is made and when it signs, for a key that has expired since. */
  constructor(private readonly options: { expires?: string; at?: Date } = {}) {
    const user = `key${PgpKey.made++}@example.org`;
    gpg([...this.clock(), '--quick-generate-key', user, 'ed25519', 'sign', options.expires ?? 'never']);
    this.fingerprint = /^fpr:+(\w+)/m.exec(String(gpg(['--with-colons', '--list-keys', `=${user}`])))[1];
  }

  /** Writes the public key to a new file, and returns its path. */
  keyring(...options) {
    const path = join(scratch(), 'keyring.gpg');
    write(path, gpg([...options, '--export', this.fingerprint]));
    return path;
  }

  secretKeyring() {
    const path = join(scratch(), 'secret.gpg');
    write(path, gpg(['--export-secret-keys', this.fingerprint]));
    return path;
  }

  /** It can sign nothing after this. */
  revoke() {
    const certificate = readFileSync(join(home, 'openpgp-revocs.d', `${this.fingerprint}.rev`), 'utf8');
    gpg(['--import'], certificate.replace(':-----BEGIN', '-----BEGIN'));
  }

  sign(text, ...options) {
    return gpg([...this.clock(), '--local-user', this.fingerprint, ...options], text);
  }

  private clock() {
    return this.options.at ? ['--faked-system-time', `${Math.floor(this.options.at.getTime() / 1000)}!`] : [];
  }
}

let sharedKey;
const built = new Map();

/**
 * `fields` are added to the control file. `files` and `scripts` map paths and names such as postinst to their text,
 * and a file that starts with `#!` is executable. By default it holds one program, of its own name.
 */
export function buildDeb(name, version = '1.0', { fields = {}, files = undefined, scripts = {} } = {}) {
  const key = JSON.stringify([name, version, fields, files, scripts]);
  if (built.has(key)) return built.get(key);
  const control = {
    Package: name,
    Version: version,
    Architecture: 'all',
    Maintainer: 'Tests <tests@example.org>',
    Description: `The ${name} package`,
    ...fields,
  };
  const [tree, path] = [scratch(), join(scratch(), `${name}.deb`)];
  write(join(tree, 'DEBIAN/control'), stanzaOf(control));
  for (const [script, text] of Object.entries(scripts)) write(join(tree, 'DEBIAN', script), text, 0o755);
  for (const [file, text] of Object.entries(files ?? { [`usr/bin/${name}`]: `#!/bin/sh\necho ${name} ${version}\n` }))
    write(join(tree, file), text, text.startsWith('#!') ? 0o755 : 0o644);
  execFileSync('dpkg-deb', ['--root-owner-group', '-Zgzip', '--build', tree, path], { stdio: 'pipe' });
  built.set(key, { control, path });
  return built.get(key);
}

/** One suite with the component `main`. Call `publish` after adding packages. */
export class AptRepository {
  readonly folder = scratch();
  readonly url = pathToFileURL(this.folder).href;
  readonly stanzas = [];
  keyring: string;

  constructor(
    readonly suite = 'stable',
    readonly key: PgpKey = (sharedKey ??= new PgpKey()),
  ) {
    this.keyring = key.keyring();
  }

  get indexName() {
    return this.suite.endsWith('/') ? 'Packages' : `main/binary-${hostArchitecture()}/Packages`;
  }

  /** A path beside InRelease. */
  path(name) {
    return join(this.folder, this.suite.endsWith('/') ? '' : 'dists', this.suite, name);
  }

  debPath(name, version = '1.0') {
    return join(this.folder, `pool/${name}_${version}.deb`);
  }

  /** Takes the arguments of `buildDeb`. */
  add(name, version = '1.0', options = {}) {
    const { control, path } = buildDeb(name, version, options);
    const bytes = readFileSync(path);
    write(this.debPath(name, version), bytes);
    this.stanzas.push({
      ...control,
      Filename: `pool/${name}_${version}.deb`,
      Size: bytes.length,
      SHA256: sha256(bytes),
    });
    return this;
  }

  /** Writes the index and signs the suite. `fields` are added to the Release file. */
  publish({ date = new Date(), fields = {}, key = this.key, detached = false, gpgOptions = [] } = {}) {
    const text = Buffer.from(this.stanzas.map(stanzaOf).join('\n'));
    const forms = { [this.indexName]: text, [`${this.indexName}.gz`]: gzipSync(text) };
    // As in Debian's archive, the plain index is listed and not served.
    write(this.path(`${this.indexName}.gz`), forms[`${this.indexName}.gz`]);
    const release = stanzaOf({
      Codename: this.suite.endsWith('/') ? undefined : this.suite,
      Date: date.toUTCString().replace('GMT', 'UTC'),
      Architectures: hostArchitecture(),
      Components: 'main',
      ...fields,
      SHA256: Object.entries(forms)
        .map(([name, bytes]) => `\n ${sha256(bytes)} ${bytes.length} ${name}`)
        .join(''),
    });
    if (detached) {
      rmSync(this.path('InRelease'), { force: true });
      write(this.path('Release'), release);
      write(this.path('Release.gpg'), key.sign(release, ...gpgOptions, '--detach-sign'));
    } else write(this.path('InRelease'), key.sign(release, ...gpgOptions, '--clearsign'));
    return this;
  }

  /** The command that adds it to a store. */
  addArguments(name = 'test', url = this.url) {
    return ['repo', 'add', name, '--type', 'apt', '--url', url, '--suite', this.suite, '--keyring', this.keyring];
  }
}
