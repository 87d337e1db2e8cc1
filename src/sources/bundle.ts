// A bundle is a plain tar file, so `tar tf` lists it:
//
//   contents.jsonl              the signed table of contents
//   archives/<sha256>.tar.gz    one for each package, in the table's order
//
// The table decides every other byte, headers and padding included. So the reader compares where others would
// parse, and writes nothing to disk before the table's signature has been checked.
import { createReadStream } from 'node:fs';
import type { FileHandle } from 'node:fs/promises';

import * as z from 'zod';

import { packageLabel } from '../events/catalogue/packages.js';
import { equalBytes } from '../system/bytes.js';
import type { AxiomError } from '../system/errors.js';
import { writeHashed } from '../system/hashed-file.js';
import { interruption } from '../system/interrupt.js';
import { MiB } from '../system/sizes.js';
import { timestamp } from '../validation/schema.js';
import { archivePath, entries, type Entry, refOf, verifyArchive } from './entry.js';
import { cacheError } from './errors.js';
import { MAX_DOCUMENT_BYTES, type SignedDocument, splitDocument } from './signed-document.js';

export const BUNDLE_KIND = 'axiom-bundle-v1';
const CONTENTS_FILE = 'contents.jsonl';
const BLOCK = 512;
const TRAILER = new Uint8Array(2 * BLOCK);

export const bundleContents = z.strictObject({ format: z.literal(1), created: timestamp, packages: entries });
export type BundleContents = z.infer<typeof bundleContents>;

/** The bytes of a bundle, in pieces. `pathOf` says where each archive is now. */
export async function* bundleBytes(
  contents: Uint8Array,
  packages: readonly Entry[],
  pathOf: (entry: Entry) => string,
): AsyncGenerator<Uint8Array> {
  yield* [headerOf(CONTENTS_FILE, contents.length), contents, paddingOf(contents.length)];
  for (const entry of packages) {
    yield headerOf(archivePath(entry), entry.archive.size);
    yield* createReadStream(pathOf(entry), { highWaterMark: MiB });
    yield paddingOf(entry.archive.size);
  }
  yield TRAILER;
}

/** Reads from start to end, once, so a pipe will do. Call `contents`, then `extract` for each entry, then `end`. */
export class BundleReader {
  constructor(private readonly file: FileHandle) {}

  async contents(): Promise<SignedDocument> {
    const header = await this.read(BLOCK);
    const size = Number.parseInt(header.toString('latin1', 124, 136), 8);
    const isBundle = size >= 0 && size <= MAX_DOCUMENT_BYTES && equalBytes(header, headerOf(CONTENTS_FILE, size));
    if (!isBundle) throw invalid('it is not a bundle, or its start is damaged');
    const document = splitDocument(BUNDLE_KIND, await this.readAll(size));
    if (!document) throw invalid('its table of contents is not signed');
    await this.expect(paddingOf(size), 'after its table of contents');
    return document;
  }

  async extract(entry: Entry, path: string, onBytes: (count: number) => void): Promise<void> {
    const { size } = entry.archive;
    const place = `at ${packageLabel(refOf(entry))}`;
    await this.expect(headerOf(archivePath(entry), size), place);
    const received = await writeHashed(path, async (write) => {
      for (let left = size; left > 0; left -= MiB) {
        const chunk = await this.readAll(Math.min(left, MiB));
        write(chunk);
        onBytes(chunk.length);
      }
    });
    verifyArchive(entry, received);
    await this.expect(paddingOf(size), place);
  }

  async end(): Promise<void> {
    await this.expect(TRAILER, 'at its end');
    if ((await this.read(1)).length > 0) throw invalid('it holds more than its table of contents lists');
  }

  private async expect(bytes: Uint8Array, place: string): Promise<void> {
    if (!equalBytes(await this.readAll(bytes.length), bytes)) throw invalid(`it was changed ${place}`);
  }

  private async readAll(size: number): Promise<Buffer> {
    const bytes = await this.read(size);
    if (bytes.length < size) throw invalid('it is cut short');
    return bytes;
  }

  /** Fewer bytes only at the end of the file. */
  private async read(size: number): Promise<Buffer> {
    const buffer = Buffer.allocUnsafe(size);
    let filled = 0;
    while (filled < size) {
      interruption.throwIfAborted();
      const { bytesRead } = await this.file.read(buffer, filled, size - filled, null);
      if (bytesRead === 0) break;
      filled += bytesRead;
    }
    return buffer.subarray(0, filled);
  }
}

/** A ustar header, spelt out here because a library's next version may spell the same one differently. */
function headerOf(path: string, size: number): Uint8Array {
  const block = Buffer.alloc(BLOCK);
  const octal = (value: number, digits: number): string => value.toString(8).padStart(digits, '0');
  block.write(path, 0);
  block.write('0000644\x000000000\x000000000', 100);
  // From 8 GiB the size takes its terminator's place, which GNU tar and libarchive both read.
  block.write(octal(size, 11), 124);
  block.write(`${octal(0, 11)}\0${' '.repeat(8)}0`, 136);
  block.write('ustar\x0000', 257);
  const checksum = block.reduce((sum, byte) => sum + byte, 0);
  block.write(`${octal(checksum, 6)}\0`, 148);
  return block;
}

function paddingOf(size: number): Uint8Array {
  return new Uint8Array((BLOCK - (size % BLOCK)) % BLOCK);
}

function invalid(cause: string): AxiomError {
  return cacheError('bundle_invalid', cause, 'Get an undamaged copy of a file made by `axiom bootstrap-export`.');
}
