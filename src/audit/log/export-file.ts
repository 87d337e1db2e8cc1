// Opens an export that a person brought. It may have been through Windows, mail or a terminal.
import { closeSync, fstatSync, readSync } from 'node:fs';

import { inputError } from '../../system/errors.js';
import { KiB } from '../../system/sizes.js';
import { utf16Encoding } from '../../validation/text.js';
import { assertNoTransitDamage, assertNotMisdecoded, damagedInTransit } from '../../validation/transit.js';
import { ExportSource, type ReadAt } from './export-source.js';
import type { LogSource } from './source.js';
import { readAt, Spool } from './spool.js';

const CHUNK_BYTES = 256 * KiB;
const COMPRESSED = /^(1f8b08|504b0304|fd377a585a|28b52ffd|425a683)/;
/** Mail servers break a line at about this length. */
const SMTP_LINE = /^.{989,1000}$/;
/** Any part of a record or of a blob's line that names a field. A line without one was never a part of the log. */
const OWN_TEXT = /"(event|sig|blob|base64|prev|seq)"/;

interface Contents {
  read: ReadAt;
  size: number;
  close: () => void;
}

/** Takes over the descriptor. */
export function openExportFile(path: string, fd: number): LogSource {
  let contents = contentsOf(fd);
  try {
    const start = Buffer.from(contents.read(0, 8));
    if (COMPRESSED.test(start.toString('hex')))
      throw inputError('invalid_encoding', `${path} is compressed`, 'Unpack it, and name the export that it holds.');
    const encoding = /^(fffe|feff|7b002200|007b0022)/.test(start.toString('hex')) ? utf16Encoding(start) : undefined;
    if (encoding) contents = spooled(asUtf8(contents, encoding), contents.close);
    if (encoding || start.toString().startsWith('\ufeff'))
      for (const chunk of chunksOf(contents)) assertNotMisdecoded(Buffer.from(chunk).toString(), path);
    assertIntact(contents, path);
    return new ExportSource(path, contents.read, contents.close);
  } catch (error) {
    contents.close();
    throw error;
  }
}

/** A pipe can be read only once, and blobs are read again. */
function contentsOf(fd: number): Contents {
  const stats = fstatSync(fd);
  const close = (): void => closeSync(fd);
  if (stats.isFile()) return { read: (offset, length) => readAt(fd, offset, length), size: stats.size, close };
  function* piped(): Generator<Uint8Array> {
    const chunk = Buffer.allocUnsafe(64 * KiB);
    for (let length = readSync(fd, chunk); length > 0; length = readSync(fd, chunk)) yield chunk.subarray(0, length);
  }
  return spooled(piped(), close);
}

function spooled(chunks: Iterable<Uint8Array>, closeSource: () => void): Contents {
  const spool = new Spool();
  let size = 0;
  for (const chunk of chunks) size = spool.append(chunk) + chunk.length;
  closeSource();
  return { read: spool.read, size, close: spool.close };
}

function* chunksOf({ read, size }: Contents): Generator<Uint8Array> {
  for (let offset = 0; offset < size; offset += CHUNK_BYTES) yield read(offset, CHUNK_BYTES);
}

function* asUtf8(contents: Contents, encoding: string): Generator<Uint8Array> {
  const decoder = new TextDecoder(encoding);
  for (const chunk of chunksOf(contents)) yield Buffer.from(decoder.decode(chunk, { stream: true }));
}

/** Such damage runs through a whole file or surrounds it, so its two ends show it. An edit to one record never does. */
function assertIntact({ read, size }: Contents, path: string): void {
  const decode = (offset: number): string => new TextDecoder().decode(read(offset, CHUNK_BYTES));
  const linesOf = (text: string): string[] => text.split('\n').flatMap((line) => line.trim() || []);
  const head = decode(0);
  const lines = linesOf(head);
  const last = linesOf(decode(Math.max(0, size - CHUNK_BYTES))).slice(-20);
  assertNoTransitDamage(head.replace(/^\{"event":.*"\}$/gm, ''), path);

  const first = lines.findIndex((line) => OWN_TEXT.test(line));
  if (first > 0 && /^\{"(event|blob)":/.test(lines[first] ?? ''))
    throw damagedInTransit(path, 'it has other text, such as a prompt, before its first record');
  const after = last.slice(last.findLastIndex((line) => line.endsWith('"}')) + 1);
  if (first === 0 && after.some((line) => /^--$|^Script done |^[^"]*[$#%>]( exit)?$/.test(line)))
    throw damagedInTransit(path, "it has a prompt or a mail's signature after its last record");
  if (isWrapped(lines.slice(0, -1))) throw damagedInTransit(path, 'its long lines were broken');
  if (/"\}\r\{"/.test(head)) throw damagedInTransit(path, 'its line feeds became carriage returns');
}

function isWrapped(lines: readonly string[]): boolean {
  const starts = lines.filter((line) => /^\{"(event|blob)":/.test(line));
  const broken = starts.filter((line) => !line.endsWith('"}'));
  const continuations = lines.length - starts.length;
  return broken.length > 0 && (continuations > 1 || (continuations === 1 && SMTP_LINE.test(broken[0] ?? '')));
}
