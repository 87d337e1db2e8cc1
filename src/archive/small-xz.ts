// Starting the xz program forks this process, which took up to 110 ms once it held 150 MB. Most .deb files have two xz
// members that each take far less than that to decompress, so those are decompressed here, in WebAssembly.
import { MiB } from '../system/sizes.js';

/** Above this size, the xz program's speed makes up for its start. */
export const SMALL_XZ_BYTES = 2 * MiB;
const MAX_OUTPUT_BYTES = 24 * MiB;

/** The result is undefined for whatever the xz program has to judge: damage, a rare filter, or a large output. */
export async function decompressSmallXz(compressed: Buffer): Promise<Buffer[] | undefined> {
  const { default: library } = await import('xz-decompress');
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of new library.XzReadableStream(new Blob([compressed]).stream())) {
      size += chunk.length;
      if (size > MAX_OUTPUT_BYTES) return undefined;
      chunks.push(Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length));
    }
    return chunks;
  } catch {
    return undefined;
  }
}
