// Reads the common ar format, which deb(5) uses. After the line `!<arch>`, each member has a header of 60 bytes:
//
//   name (16), time (12), owner (6), group (6), mode (8), size (10), then a backtick and a newline
//
// Its contents follow, padded to an even length.
import { fstatSync, readSync } from 'node:fs';

import { packageError } from '../packages/errors.js';
import type { AxiomError } from '../system/errors.js';

const MAGIC = '!<arch>\n';
const HEADER_BYTES = 60;
const HEADER = /^([ -~]{16})[ -~]{32}(\d+) *`\n$/;

/** `start` and `size` say where its contents are in the file. */
export interface ArMember {
  name: string;
  start: number;
  size: number;
}

export function isAr(fd: number): boolean {
  return readText(fd, 0, MAGIC.length) === MAGIC;
}

/** Each member of an open archive in turn. It fails on one that is damaged or cut off. */
export function* readAr(fd: number): Generator<ArMember, undefined> {
  if (!isAr(fd)) throw damaged('it is not an ar archive');
  const end = fstatSync(fd).size;
  for (let position = MAGIC.length; position < end;) {
    const header = readText(fd, position, HEADER_BYTES);
    const [, name, digits] = HEADER.exec(header) ?? [];
    if (header.length < HEADER_BYTES) throw damaged('it is cut off');
    if (name === undefined) throw damaged(`it has no member's header at byte ${position}`);
    const member = { name: name.replace(/\/? *$/, ''), start: position + HEADER_BYTES, size: Number(digits) };
    if (member.start + member.size > end) throw damaged(`it is cut off in ${member.name}`);
    yield member;
    position = member.start + member.size + (member.size % 2);
  }
}

/** At most `length` bytes, each as one character. */
export function readText(fd: number, position: number, length: number): string {
  const bytes = Buffer.alloc(length);
  return bytes.toString('latin1', 0, readSync(fd, bytes, 0, length, position));
}

function damaged(why: string): AxiomError {
  return packageError('invalid_archive', why, 'Get a whole copy of the archive.');
}
