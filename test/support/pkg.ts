// FreeBSD packages and signed pkg repositories, written as pkg(8) writes them.
import { createHash, generateKeyPairSync, sign } from 'node:crypto';
import { copyFileSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { Header } from 'tar/header';

import { freebsdArchitecture } from '../../src/packages/host-platform.js';
import { scratch } from './scratch.js';

export const ABI = `FreeBSD:14:${freebsdArchitecture()}`;

const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');

/** The digest as one little-endian number in base 32. */
export function base32(algorithm, bytes) {
  const digest = createHash(algorithm).update(bytes).digest();
  const digits = BigInt(`0x${digest.reverse().toString('hex')}`).toString(32);
  const padded = digits.padStart(Math.ceil((digest.length * 8) / 5), '0');
  return [...padded]
    .reverse()
    .reduce((text, digit) => text + 'ybndrfg8ejkmcpqxot1uwisza345h769'[parseInt(digit, 32)], '');
}

export function writeTar(members, path = join(scratch(), 'foo.pkg')) {
  const blocks = members.flatMap(({ content = '', ...fields }) => {
    const [block, body] = [Buffer.alloc(512), Buffer.from(content)];
    new Header({ type: 'File', mode: 0o644, mtime: new Date(0), size: body.length, ...fields }).encode(block);
    return [block, body, Buffer.alloc(-body.length & 511)];
  });
  writeFileSync(path, Buffer.concat([...blocks, Buffer.alloc(1024)]));
  return path;
}

/** `files` maps each path below /usr/local to its text, or to `-> TARGET` for a link. */
export function makePkg(name, version, fields = {}, files = { [`share/${name}`]: version }) {
  const compact = { name, version, origin: `misc/${name}`, abi: ABI, prefix: '/usr/local', ...fields };
  const members = Object.entries(files).map(([path, content]) => ({
    path: `/usr/local/${path}`,
    ...(content.startsWith('-> ') ? { type: 'SymbolicLink', linkpath: content.slice(3) } : { content, mode: 0o755 }),
  }));
  const listed = Object.fromEntries(members.map(({ path }) => [path, '-']));
  const manifest = { path: '+MANIFEST', content: JSON.stringify({ ...compact, files: listed }) };
  return { compact, path: writeTar([manifest, ...members]) };
}

export function pkgKey(type = 'rsa', modulusLength = 2048) {
  const { publicKey, privateKey } = generateKeyPairSync(type, { modulusLength, namedCurve: 'secp256k1' });
  const bytes = Buffer.from(publicKey.export({ type: 'spki', format: type === 'rsa' ? 'pem' : 'der' }));
  const [file, head] = [join(scratch(), 'repo.pub'), type === 'rsa' ? '' : '$PKGSIGN:ecdsa$'];
  writeFileSync(file, bytes);
  const signed = (message) => Buffer.concat([Buffer.from(head), sign('sha256', Buffer.from(message), privateKey)]);
  return { type, bytes, file, privateKey, sign: signed };
}

export function fingerprintsFolder(trusted, revoked = []) {
  const folder = scratch();
  for (const [part, keys] of Object.entries({ trusted, revoked })) {
    mkdirSync(join(folder, part));
    for (const [index, { bytes }] of keys.entries())
      writeFileSync(
        join(folder, part, `key${index}`),
        `# A key\nfunction: "sha256"\nfingerprint: "${sha256(bytes)}"\n`,
      );
  }
  return folder;
}

export class PkgRepository {
  readonly records = [];

  constructor(readonly folder = scratch()) {
    mkdirSync(join(folder, 'All'), { recursive: true });
  }

  add({ compact, path }, sum = (bytes) => `2$${base32('blake2b512', bytes)}`) {
    const [bytes, repopath] = [readFileSync(path), `All/${compact.name}-${compact.version}.pkg`];
    copyFileSync(path, join(this.folder, repopath));
    this.records.push({ ...compact, sum: sum(bytes), repopath, pkgsize: bytes.length });
    return this;
  }

  /** `pubkey` signs as `pkg repo DIR KEY` does, and `signers` as a signing command does. `alter` acts after both. */
  publish({ pubkey, signers = [], member = 'data', alter = (text) => text }) {
    const text =
      member === 'data'
        ? JSON.stringify({ groups: [{ name: 'packages' }], packages: this.records })
        : this.records.map((record) => `${JSON.stringify(record)}\n`).join('');
    const own = () =>
      pubkey.type === 'rsa'
        ? Buffer.concat([pubkey.sign(sha256(text)), Buffer.of(0)])
        : pubkey.sign(createHash('blake2b512').update(text).digest());
    const members = [
      ...(pubkey ? [{ path: 'signature', content: own() }] : []),
      ...signers.flatMap((key, index) => [
        { path: `key${index}.sig`, content: key.sign(sha256(text)) },
        { path: `key${index}.pub`, content: key.bytes },
      ]),
      { path: member, content: alter(text) },
    ];
    writeTar(members, join(this.folder, `${member.replace('.yaml', '')}.pkg`));
    return this;
  }
}
