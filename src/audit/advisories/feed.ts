// Reads a feed from the disk, one advisory at a time. Its format is told by its bytes, and it is untrusted.
import { createHash, hash } from 'node:crypto';
import { createReadStream, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';

import { collect } from '../../archive/byte-reader.js';
import { type Chunks, readArchiveFile } from '../../archive/compression.js';
import { startsLikeZip } from '../../archive/file-kind.js';
import { inputError } from '../../system/errors.js';
import { readInputFile } from '../../system/files.js';
import { formatSize, GiB, MiB } from '../../system/sizes.js';
import { compareText, truncate } from '../../validation/text.js';
import { type Advisory, advisoryError, FEED_HINT } from './advisory.js';
import { parseOsv } from './osv.js';

export const MAX_FEED_BYTES = 2 * GiB;
const MAX_RECORD_BYTES = 32 * MiB;
const MAX_UNPACKED_BYTES = 32 * GiB;
/** pkg has the same limit. */
const MAX_VUXML_BYTES = 256 * MiB;

type Take = (advisory: Advisory) => void;

/** Hands over each advisory, and returns the feed's SHA-256. `name` is what errors call the feed. */
export async function readFeed(path: string, name: string, take: Take): Promise<string> {
  const stats = statSync(path);
  if (stats.isDirectory()) return readFolder(path, take);
  if (!stats.isFile()) throw inputError('not_a_file', `${name} is not a regular file`, 'Save the feed to a file.');
  checkSize(name, stats.size, MAX_FEED_BYTES);

  const sha256 = await sha256OfFile(path);
  const start = await collect(createReadStream(path, { end: 3 }));
  await (startsLikeZip(start) ? readZipped : readDocument)(path, name, take);

  // A zip is read out of order, so the hash takes a pass of its own. It has to be of the bytes that were parsed.
  const after = statSync(path);
  if (after.ino !== stats.ino || after.ctimeMs !== stats.ctimeMs)
    throw advisoryError('invalid_feed', `${name} changed while it was read`, 'Try again.');
  return sha256;
}

export async function sha256OfFile(path: string): Promise<string> {
  const sha256 = createHash('sha256');
  const chunks: Chunks = createReadStream(path);
  for await (const chunk of chunks) sha256.update(chunk);
  return sha256.digest('hex');
}

/** Hidden files belong to tools, such as git and the archiver of macOS. */
function isRecord(path: string): boolean {
  return /\.json$/i.test(path) && !/(^|\/)\.(?!\.?\/)/.test(path);
}

/** The hash is that of the lines that `sha256sum` prints for the records, in order of path. */
function readFolder(folder: string, take: Take): string {
  const sha256 = createHash('sha256');
  for (const path of recordsBelow(folder, '').sort(compareText)) {
    const file = join(folder, path);
    if (!statSync(file).isFile()) throw inputError('not_a_file', `${file} is not a regular file`, 'Move it away.');
    const bytes = readInputFile(file, MAX_RECORD_BYTES);
    sha256.update(`${hash('sha256', bytes)}  ${path}\n`);
    parseOsv(bytes, file).forEach(take);
  }
  return sha256.digest('hex');
}

function recordsBelow(folder: string, inside: string): string[] {
  return readdirSync(join(folder, inside), { withFileTypes: true }).flatMap((entry) => {
    const path = join(inside, entry.name);
    if (entry.isDirectory()) return entry.name.startsWith('.') ? [] : recordsBelow(folder, path);
    return isRecord(path) ? [path] : [];
  });
}

async function readZipped(path: string, name: string, take: Take): Promise<void> {
  const { readZip } = await import('../../archive/zip-reader.js');
  let unpacked = 0;
  for await (const member of readZip(path)) {
    if (member.type !== 'file' || !isRecord(member.name)) continue;
    const file = `${name}: ${truncate(member.name, 200)}`;
    checkSize(file, member.size, MAX_RECORD_BYTES);
    checkSize(name, (unpacked += member.size), MAX_UNPACKED_BYTES);
    parseOsv(await collect(member.content), file).forEach(take);
  }
}

/** One file of JSON or XML, compressed or not. */
async function readDocument(path: string, name: string, take: Take): Promise<void> {
  const chunks = readArchiveFile(path);
  try {
    const first = await chunks.next();
    if (first.done) return;
    const start = first.value;
    async function* upTo(limit: number): Chunks {
      let size = start.length;
      yield start;
      for await (const chunk of chunks) {
        checkSize(name, (size += chunk.length), limit);
        yield chunk;
      }
    }
    if (start.toString('utf8', 0, 4096).trimStart().startsWith('<')) {
      const { parseVuxml } = await import('./vuxml.js');
      for await (const advisory of parseVuxml(upTo(MAX_VUXML_BYTES), name)) take(advisory);
    } else {
      parseOsv(await collect(upTo(MAX_RECORD_BYTES)), name).forEach(take);
    }
  } finally {
    await chunks.return(undefined);
  }
}

function checkSize(name: string, size: number, limit: number): void {
  if (size > limit)
    throw advisoryError('feed_too_large', `${name} is over the limit of ${formatSize(limit)}`, FEED_HINT);
}
