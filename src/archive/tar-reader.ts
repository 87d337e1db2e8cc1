// Reads ustar, pax and GNU archives. The tar package's parser decodes names loosely and splits pax records at newlines,
// so with it a name could come out other than it went in.
import { packageError } from '../packages/errors.js';
import { decodeName, specialFile } from '../packages/paths.js';
import { formatSize, MiB } from '../system/sizes.js';
import { truncate } from '../validation/text.js';
import { ByteReader, cutOff, invalidArchive } from './byte-reader.js';
import type { Chunks } from './compression.js';
import { BLOCK, decimal, numberAt, parseHeader, parsePax, type TarHeader, withoutPadding } from './tar-header.js';
import { expand, parseListedMap, readGnuMap, readPaxMap } from './tar-sparse.js';

const MAX_EXTENSION_BYTES = MiB;
/** For all extended headers and sparse maps together, which no other limit counts. */
const MAX_OVERHEAD_BYTES = 512 * MiB;
const MAX_FOLDER_LIST_BYTES = 32 * MiB;
const MAX_EXTENSIONS_IN_A_ROW = 8;
const MAX_PADDING_BYTES = 16 * MiB;
const MEMBER_KEYS = ['path', 'linkpath', 'size'];

/** Names are as the archive spells them: nothing here is safe to use as a path yet. */
export type Member = { name: string; mode: number } & (
  | { type: 'dir' }
  | { type: 'link' | 'hardlink'; target: string }
  /** The contents can be read until the next member is asked for, and each chunk until the next chunk is. */
  | { type: 'file'; size: number; content: Chunks }
);

type Extensions = Map<string, Buffer>;

/** What may pass in a release's archive that would not in a package's. */
export interface Leniency {
  mayOmitSpecial?: (name: string) => boolean;
  /** Told of an archive that stops after a whole member, as GNU tar lets it. Without this, that is a failure. */
  onMissingEnd?: () => void;
}

/** Each member in turn. It fails on a special file, and on an archive that is damaged, cut off or has more after it. */
export async function* readTar(chunks: Chunks, leniency: Leniency = {}): AsyncGenerator<Member> {
  const reader = new ByteReader(chunks);
  try {
    let extensions: Extensions = new Map();
    let inARow = 0;
    let overhead = 0;
    for (let block = await readBlock(reader, leniency); !isZero(block); block = await readBlock(reader, leniency)) {
      const header = parseHeader(block);
      const start = reader.position;
      if ('xXgLK'.includes(header.type)) {
        if (++inARow > MAX_EXTENSIONS_IN_A_ROW) throw invalidArchive('it has extended headers with no file after them');
        await readExtension(reader, header, extensions);
        overhead += BLOCK + reader.position - start;
      } else {
        const { member, end } = await readMember(reader, header, block, extensions, leniency);
        overhead += reader.position - start + (member ? 0 : BLOCK);
        if (member) yield member;
        await reader.skipTo(padded(end));
        extensions = new Map();
        inARow = 0;
      }
      if (overhead > MAX_OVERHEAD_BYTES) throw headersTooLarge(MAX_OVERHEAD_BYTES);
    }
    if (extensions.size > 0) throw invalidArchive('it has extended headers with no file after them');
    await readPadding(reader);
  } finally {
    await reader.close();
  }
}

async function readBlock(reader: ByteReader, { onMissingEnd }: Leniency): Promise<Buffer> {
  const block = await reader.atMost(BLOCK);
  if (block.length === BLOCK) return block;
  if (!onMissingEnd || !isZero(block)) throw cutOff();
  onMissingEnd();
  return block;
}

async function readExtension(reader: ByteReader, { type, size }: TarHeader, extensions: Extensions): Promise<void> {
  if (size > MAX_EXTENSION_BYTES) throw headersTooLarge(MAX_EXTENSION_BYTES);
  const bytes = (await reader.exactly(padded(size))).subarray(0, size);
  const isPax = type !== 'L' && type !== 'K';
  const records = isPax ? parsePax(bytes) : new Map([[type === 'L' ? 'path' : 'linkpath', withoutPadding(bytes)]]);
  for (const [key, value] of records) {
    if (!MEMBER_KEYS.includes(key) && !key.startsWith('GNU.sparse.')) continue;
    // Readers disagree on these two cases, so such an archive could show a reviewer other files than it gives.
    if (type === 'g' || extensions.has(key)) throw invalidArchive(`its headers give one member's ${key} twice`);
    extensions.set(key, value);
  }
}

async function readMember(
  reader: ByteReader,
  header: TarHeader,
  block: Buffer,
  extensions: Extensions,
  { mayOmitSpecial }: Leniency,
): Promise<{ member?: Member; end: number }> {
  const numberOf = (key: string): number | undefined => {
    const value = extensions.get(key);
    return value && decimal(value.toString('latin1'));
  };
  const { type, mode } = header;
  const name = decodeName(extensions.get('GNU.sparse.name') ?? extensions.get('path') ?? header.name);
  const stored = numberOf('size') ?? header.size;
  const isFile = '0\x007S'.includes(type) && !name.endsWith('/');
  // GNU tar's volume label names no file.
  if (stored === 0 && (type === 'V' || ('346'.includes(type) && mayOmitSpecial?.(name))))
    return { end: reader.position };
  if ('346'.includes(type)) throw specialFile(truncate(name, 200));
  if (type === 'M') throw specialFile(truncate(name, 200), 'the rest of a file from an earlier volume');
  // An incremental archive lists each folder's names as that folder's contents.
  if (type === 'D') {
    if (stored > MAX_FOLDER_LIST_BYTES) throw headersTooLarge(MAX_FOLDER_LIST_BYTES);
    await reader.skipTo(reader.position + stored);
    return { member: { type: 'dir', name, mode }, end: reader.position };
  }
  if (!'0\x007S125'.includes(type)) throw specialFile(truncate(name, 200), `a tar member of the unknown type ${type}`);

  if (!isFile) {
    if (stored > 0) throw invalidArchive(`${truncate(name, 200)} is a link or folder, yet has contents`);
    const end = reader.position;
    if (type !== '1' && type !== '2') return { member: { type: 'dir', name, mode }, end };
    const target = decodeName(extensions.get('linkpath') ?? header.link);
    return { member: { type: type === '1' ? 'hardlink' : 'link', name, mode, target }, end };
  }

  const gnuMap = type === 'S' ? await readGnuMap(reader, block) : undefined;
  const end = reader.position + stored;
  if (!gnuMap && ![...extensions.keys()].some((key) => key.startsWith('GNU.sparse.')))
    return { member: { type: 'file', name, mode, size: stored, content: reader.pieces(stored) }, end };

  const size = gnuMap ? numberAt(block, 483, 12) : (numberOf('GNU.sparse.realsize') ?? numberOf('GNU.sparse.size'));
  if (size === undefined) throw invalidArchive(`${truncate(name, 200)} is sparse, and has no size`);
  const listed = extensions.get('GNU.sparse.map');
  const extents = gnuMap ?? (listed ? parseListedMap(listed) : await readPaxMap(reader));
  if (reader.position > end || end - reader.position > size) throw invalidArchive('a sparse file has the wrong size');
  return { member: { type: 'file', name, mode, size, content: expand(reader, extents, size, end) }, end };
}

/** Reads on to the end, where the decompressor checks its checksum. */
async function readPadding(reader: ByteReader): Promise<void> {
  const limit = reader.position + MAX_PADDING_BYTES;
  for (let piece = await reader.some(MiB); piece.length > 0; piece = await reader.some(MiB)) {
    if (!isZero(piece)) throw invalidArchive('there is more data after the end of the archive');
    if (reader.position > limit) {
      const message = `the padding after its end is over the size limit of ${formatSize(MAX_PADDING_BYTES)}`;
      throw packageError('package_too_large', message, 'Do not use this package.');
    }
  }
}

function isZero(bytes: Buffer): boolean {
  return bytes.every((byte) => byte === 0);
}

function padded(length: number): number {
  return Math.ceil(length / BLOCK) * BLOCK;
}

function headersTooLarge(limit: number): Error {
  const message = `its extended headers are over the size limit of ${formatSize(limit)}`;
  return packageError('package_too_large', message, 'Make it again with shorter names and no extended attributes.');
}
