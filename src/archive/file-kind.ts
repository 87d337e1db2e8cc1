// Tells what a downloaded file is by its first bytes, whatever its name.
import { packageError } from '../packages/errors.js';
import { ByteReader } from './byte-reader.js';
import { readArchiveFile } from './compression.js';
import { BLOCK, isHeader } from './tar-header.js';

export type FileKind = 'tar' | 'zip' | 'ar' | 'program' | 'other';

const UNPACK = (command: string): string => `Unpack it with \`${command}\`, and pack the folder.`;
const OTHER_SYSTEM = 'Download the build for Linux or FreeBSD.';

/** Each pattern is held against the first bytes, in hex. */
const FOREIGN: [RegExp, string, string][] = [
  [/^$/, 'it is empty', 'Download it again.'],
  [/^edabeedb/, 'it is an RPM package', UNPACK('bsdtar -xf')],
  [/^377abcaf271c/, 'it is a 7-Zip archive', UNPACK('bsdtar -xf')],
  [/^526172211a07/, 'it is a RAR archive', UNPACK('bsdtar -xf')],
  [/^3037303730/, 'it is a cpio archive', UNPACK('bsdtar -xf')],
  [/^68737173/, 'it is a SquashFS image, such as a snap', UNPACK('unsquashfs')],
  [/^4c5a4950/, 'it is compressed with lzip', 'Run `lzip -d` on it first.'],
  [/^04224d18/, 'it is compressed with lz4', 'Run `lz4 -d` on it first.'],
  [/^5d0000/, 'it is compressed with lzma', 'Run `xz -d` on it first.'],
  [/^1f9d/, 'it is compressed with compress', 'Run `gzip -d` on it first.'],
  [/^(1f8b|fd377a585a00|28b52ffd)/, 'it is compressed twice', 'Decompress it once, and pack the result.'],
  [/^(c[ef]faedfe|cafebabe0000000|78617221)/, 'it is for macOS', OTHER_SYSTEM],
  [/^(4d5a|d0cf11e0)/, 'it is for Windows', OTHER_SYSTEM],
  [
    /^(efbbbf)?(20|0a|0d|09)*3c/,
    'it is a web page',
    "Download the file itself: copy the page's link to it, and use `curl -fLO`.",
  ],
];

/** A compressed file is told by what is inside. It fails for a kind that is known and of no use as it is. */
export async function kindOf(path: string): Promise<FileKind> {
  const start = await startOf(path);
  if (start.length === BLOCK && (isHeader(start) || start.every((byte) => byte === 0))) return 'tar';
  if (startsLikeZip(start)) return 'zip';
  if (start.toString('latin1').startsWith('!<arch>\n')) return 'ar';
  if (startsLikeProgram(start)) return 'program';
  const [, cause, hint = ''] = FOREIGN.find(([pattern]) => pattern.test(start.toString('hex'))) ?? [];
  if (cause !== undefined) throw packageError('invalid_archive', cause, hint);
  return 'other';
}

/** Whether a file that starts with these bytes is a zip archive, empty or not. */
export function startsLikeZip(start: Uint8Array): boolean {
  return /^504b(0304|0506)/.test(Buffer.from(start.subarray(0, 4)).toString('hex'));
}

/** Whether these are the first bytes of an ELF file or a script. */
export function startsLikeProgram(start: Buffer): boolean {
  return /^(7f454c46|2321)/.test(start.toString('hex', 0, 4));
}

async function startOf(path: string): Promise<Buffer> {
  const reader = new ByteReader(readArchiveFile(path));
  try {
    return await reader.atMost(BLOCK);
  } finally {
    await reader.close();
  }
}
