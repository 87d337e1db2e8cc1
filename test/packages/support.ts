import { execFileSync } from 'node:child_process';
import { mkdirSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

import { expect } from 'chai';

import { readPackage, stagePackages } from '../../src/store/files/stage-packages.js';
import { silentReporter } from '../../src/system/reporter.js';
import { rejectionOf } from '../support/errors.js';
import { scratch } from '../support/scratch.js';

export const MANIFEST = 'name: demo\nversion: 1.10\n';

/** `files` maps a path to its text (executable if it starts with `#!`), to `{ link }`, or to null for a folder. */
export function makeTree(files, top = scratch()) {
  mkdirSync(top, { recursive: true });
  for (const [path, content] of Array.isArray(files) ? files : Object.entries(files)) {
    const file = join(top, path);
    mkdirSync(content === null ? file : dirname(file), { recursive: true });
    if (typeof content?.link === 'string') symlinkSync(content.link, file);
    else if (content !== null) writeFileSync(file, content, { mode: /^#!/.test(content) ? 0o755 : 0o644 });
  }
  return top;
}

export function makePackage(files = {}, directory = join(scratch(), 'demo')) {
  makeTree(files, join(directory, 'root'));
  writeFileSync(join(directory, 'manifest.yaml'), MANIFEST);
  return directory;
}

export function saved(bytes, name = 'package.tar') {
  const path = join(scratch(), name);
  writeFileSync(path, bytes);
  return path;
}

/** One member, written here byte by byte so that it can be as wrong as a test likes. */
export function member(name, { type = '0', data = '', size = Buffer.byteLength(data), link = '', mode = 0o644 } = {}) {
  const header = Buffer.alloc(512);
  Buffer.from(name).copy(header, 0, 0, 100);
  header.write(mode.toString(8).padStart(7, '0'), 100);
  if (size < 8 ** 11) header.write(size.toString(8).padStart(11, '0'), 124);
  else header.fill(0x80, 124, 125).writeBigUInt64BE(BigInt(size), 128);
  header.write(type, 156);
  header.write(link, 157, 100);
  header.write('ustar\u000000', 257);
  const body = Buffer.from(data);
  return Buffer.concat([withChecksum(header), body, Buffer.alloc((512 - (body.length % 512)) % 512)]);
}

export function withChecksum(header) {
  header.fill(' ', 148, 156);
  header.write(
    `${header
      .reduce((sum, byte) => sum + byte, 0)
      .toString(8)
      .padStart(6, '0')}\0`,
    148,
  );
  return header;
}

export function pax(records, type = 'x') {
  const lines = Object.entries(records).map(([key, value]) => {
    const rest = Buffer.byteLength(` ${key}=${value}\n`);
    return `${rest + String(rest + String(rest).length).length} ${key}=${value}\n`;
  });
  return member('PaxHeader', { type, data: lines.join('') });
}

export const symlink = (name, link) => member(name, { type: '2', link });
export const hardlink = (name, link) => member(name, { type: '1', link });
export const folder = (name) => member(name, { type: '5', mode: 0o755 });

export function tar(...members) {
  return Buffer.concat([...members.flat(), Buffer.alloc(1024)]);
}

/** A sound package's archive, with `members` added. */
export function packageTar(...members) {
  return tar(member('manifest.yaml', { data: MANIFEST }), folder('root/'), ...members);
}

export async function stage(source, options?) {
  const [staged] = await stagePackages([source], scratch(), silentReporter, options);
  return staged;
}

export async function listingOf(source) {
  return Buffer.from((await readPackage(source, silentReporter)).documents.listing).toString();
}

/** Staging and reading in place both have to refuse, and nothing may appear beside the staging folder. */
export async function expectRefusal(source, code, exit) {
  const outer = scratch();
  const into = join(outer, 'a', 'b');
  mkdirSync(into, { recursive: true });
  const staging = await rejectionOf(stagePackages([source], into, silentReporter));
  const reading = await rejectionOf(readPackage(source, silentReporter));
  for (const error of [staging, reading]) {
    expect(error, error.stack).to.include({ code, exit });
    expect(error.message).to.include(source);
  }
  expect([readdirSync(outer), readdirSync(join(outer, 'a')), readdirSync(into).length]).to.eql([['a'], ['b'], 1]);
  return staging;
}

export function run(program, args, options = {}) {
  return execFileSync(program, args, { env: { ...process.env, LC_ALL: 'C.UTF-8' }, stdio: 'pipe', ...options });
}
