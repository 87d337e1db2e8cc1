// Reads zip archives, Zip64 included. yauzl parses the directory and the headers. The contents are read here, because
// yauzl checks no CRC, and its streams are slow for an archive of many small files.
import { closeSync, constants, fstatSync, readSync } from 'node:fs';
import { pipeline, Readable } from 'node:stream';
import { crc32, createInflateRaw, inflateRawSync } from 'node:zlib';

import {
  type Entry,
  fromRandomAccessReaderPromise,
  getFileNameLowLevel,
  RandomAccessReader,
  type ZipFile,
} from 'yauzl';

import { packageError } from '../packages/errors.js';
import { decodeName, specialFile } from '../packages/paths.js';
import { fromUtf8 } from '../system/bytes.js';
import { AxiomError, errorCode, errorMessage } from '../system/errors.js';
import { checkInterrupted } from '../system/interrupt.js';
import { KiB } from '../system/sizes.js';
import { truncate } from '../validation/text.js';
import { collect } from './byte-reader.js';
import { type Chunks, openArchiveFile } from './compression.js';
import type { Member } from './tar-reader.js';

const CHUNK_BYTES = 256 * KiB;
const MAX_LINK_BYTES = 4 * KiB;
const MEMBERS_BETWEEN_CHECKS = 256;
const STORED = 0;
const DEFLATED = 8;
const UTF8_FLAG = 0x800;
/** The systems whose archivers keep a file's mode in the upper half of its external attributes: Unix and macOS. */
const SYSTEMS_WITH_MODES = [3, 19];

/**
 * Each member in turn, in the order of the archive's directory. A member never yields more than its `size`, so the
 * caller can enforce its limits before it reads. The mode is 0 where the archive records none, as on Windows.
 */
export async function* readZip(path: string): AsyncGenerator<Member> {
  const fd = openArchiveFile(path);
  try {
    const zip = await fromRandomAccessReaderPromise(new HeaderReader(fd), fstatSync(fd).size, {
      decodeStrings: false,
      autoClose: false,
    });
    let stored = 0;
    for await (const entry of zip.eachEntry()) {
      // Members that share their bytes are how a small zip is made to unpack for ever.
      stored += entry.compressedSize;
      if (stored > zip.fileSize) throw damaged('its members overlap');
      if (zip.entriesRead % MEMBERS_BETWEEN_CHECKS === 0) await checkInterrupted();
      yield await readMember(zip, fd, entry);
    }
  } catch (error) {
    throw explained(error);
  } finally {
    closeSync(fd);
  }
}

/** yauzl makes four small reads for each member. Through the thread pool they take most of the time. */
class HeaderReader extends RandomAccessReader {
  constructor(private readonly fd: number) {
    super();
  }

  override read(
    buffer: Buffer,
    offset: number,
    length: number,
    position: number,
    done: (error: Error | null, read?: number) => void,
  ): void {
    try {
      process.nextTick(done, null, readSync(this.fd, buffer, offset, length, position));
    } catch (error) {
      process.nextTick(done, error);
    }
  }
}

async function readMember(zip: ZipFile, fd: number, entry: Entry): Promise<Member> {
  const hasMode = SYSTEMS_WITH_MODES.includes(entry.versionMadeBy >> 8);
  const attributes = hasMode ? entry.externalFileAttributes >>> 16 : 0;
  // PowerShell separates folders by backslashes.
  const name = hasMode ? nameOf(entry) : nameOf(entry).replaceAll('\\', '/');
  const shown = truncate(name, 200);
  const mode = attributes & ~constants.S_IFMT;
  const kind = attributes & constants.S_IFMT;
  if (name.endsWith('/') || kind === constants.S_IFDIR) return { type: 'dir', name, mode };
  // zip records what it read from a pipe as a FIFO, with contents.
  if (![0, constants.S_IFREG, constants.S_IFLNK, constants.S_IFIFO].includes(kind)) throw specialFile(shown);
  if (!entry.canDecodeFileData()) {
    const why = entry.isEncrypted() ? 'is encrypted' : `is compressed by zip method ${entry.compressionMethod}`;
    const hint = `Unpack it with \`unzip\` or \`7z\`, and name the folder. Only methods ${STORED} and ${DEFLATED} are read.`;
    throw packageError('invalid_archive', `${shown} ${why}`, hint);
  }

  const content = readContent(zip, fd, entry, shown);
  if (kind !== constants.S_IFLNK) return { type: 'file', name, mode, size: entry.uncompressedSize, content };
  if (entry.uncompressedSize > MAX_LINK_BYTES) throw damaged(`the link ${shown} is too long`);
  return { type: 'link', name, mode, target: decodeName(await collect(content)) };
}

/** Many archivers write UTF-8 without the flag that says so. A name that is not UTF-8 is in the format's code page. */
function nameOf({ generalPurposeBitFlag: flags, fileNameRaw, extraFields }: Entry): string {
  if (flags & UTF8_FLAG) return decodeName(fileNameRaw);
  return fromUtf8(fileNameRaw) ?? getFileNameLowLevel(flags, fileNameRaw, extraFields, true);
}

async function* readContent(zip: ZipFile, fd: number, entry: Entry, shown: string): Chunks {
  try {
    const header = await zip.readLocalFileHeaderPromise(entry);
    // A reader that goes by the local headers would show a reviewer other files than these.
    if (!header.fileName.equals(entry.fileNameRaw)) throw damaged(`${shown} has two names`);
    let size = 0;
    let checksum = 0;
    for await (const chunk of decompress(entry, readRange(fd, header.fileDataStart, entry.compressedSize))) {
      size += chunk.length;
      if (size > entry.uncompressedSize) throw damaged(`${shown} is longer than its header says`);
      checksum = crc32(chunk, checksum);
      yield chunk;
      if (size >= CHUNK_BYTES) await checkInterrupted();
    }
    if (size < entry.uncompressedSize || checksum !== entry.crc32) throw damaged(`${shown} fails its checksum`);
  } catch (error) {
    throw explained(error);
  }
}

function decompress(entry: Entry, stored: Iterable<Buffer>): Chunks | Iterable<Buffer> {
  if (entry.compressionMethod === STORED) return stored;
  if (Math.max(entry.compressedSize, entry.uncompressedSize) < CHUNK_BYTES)
    return [inflateRawSync(Buffer.concat([...stored]), { maxOutputLength: CHUNK_BYTES })];
  // A failure destroys the stream, and so reaches whoever reads it.
  const input = Readable.from(stored, { objectMode: false });
  return pipeline(input, createInflateRaw({ chunkSize: CHUNK_BYTES }), () => undefined);
}

function* readRange(fd: number, start: number, length: number): Generator<Buffer> {
  for (let done = 0; done < length;) {
    const chunk = Buffer.allocUnsafe(Math.min(CHUNK_BYTES, length - done));
    const read = readSync(fd, chunk, 0, chunk.length, start + done);
    if (read === 0) return;
    done += read;
    yield chunk.subarray(0, read);
  }
}

/** What yauzl and zlib throw is about the archive. A system error is about the disk, and stays as it is. */
function explained(error: unknown): unknown {
  if (error instanceof AxiomError || /^E[A-Z]+$/.test(errorCode(error) ?? '')) return error;
  return damaged(errorMessage(error).replace(/\. .*/s, '').toLowerCase());
}

function damaged(why: string): AxiomError {
  return packageError('invalid_archive', `its zip data is damaged or cut off (${why})`, 'Get a whole copy of it.');
}
