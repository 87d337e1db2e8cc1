// Hashes what is about to be moved to quarantine, so that the log, which leaves the host, says what was there.
import { fstatSync, lstatSync, openSync, readdirSync, readlinkSync } from 'node:fs';

import type { Events } from '../events/catalogue.js';
import type { Inventory } from '../events/catalogue/repairs.js';
import { errorCode } from '../system/errors.js';
import { pathBytes, pathText } from './files/differences.js';
import { hashFile, MOST_UNKNOWN_BYTES, READ_NO_FOLLOW, withFile } from './files/file-io.js';

const MOST_ENTRIES = 100_000;

export type Evidence = Pick<Events['file.quarantined']['data'], 'digest' | 'blobs'>;

/**
 * A file's digest, or an inventory of anything else. Of a folder whose other contents are known, `only` names the parts
 * to list. What cannot be read is left out, since it still has to be moved.
 */
export function evidenceAt(
  location: string,
  recorder: { addJsonBlob: (value: unknown) => string },
  only?: readonly string[],
): Evidence {
  const entries = takeInventory(location, only);
  const [top] = entries;
  if (!top) return {};
  return top.digest ? { digest: top.digest } : { blobs: { inventory: recorder.addJsonBlob(entries) } };
}

/** It is undefined unless a regular file is there, which can be read and is not too large. */
export function digestOfFile(location: string): string | undefined {
  return takeInventory(location, [])[0]?.digest;
}

function takeInventory(location: string, only?: readonly string[]): Inventory {
  const entries: Inventory = [];
  let bytesLeft = MOST_UNKNOWN_BYTES;
  const paths = ['.'];
  for (const path of paths) {
    const at = pathBytes(path === '.' ? location : `${location}/${path}`);
    const stats = ifReadable(() => lstatSync(at));
    if (!stats) continue;
    const entry = { path, mode: stats.mode & 0o7777, uid: stats.uid };
    if (stats.isFile()) {
      const isAffordable = stats.size <= bytesLeft;
      if (isAffordable) bytesLeft -= stats.size;
      const digest = isAffordable ? ifReadable(() => hashAt(at, stats.size)) : undefined;
      entries.push({ ...entry, type: 'file', size: stats.size, digest });
    } else if (stats.isSymbolicLink()) {
      entries.push({ ...entry, type: 'link', target: ifReadable(() => pathText(readlinkSync(at, 'buffer'))) });
    } else {
      entries.push({ ...entry, type: stats.isDirectory() ? 'folder' : 'special' });
    }
    if (!stats.isDirectory()) continue;
    const names = (path === '.' && only) || (ifReadable(() => readdirSync(at, 'buffer')) ?? []).map(pathText).sort();
    for (const name of names.slice(0, MOST_ENTRIES - paths.length)) paths.push(path === '.' ? name : `${path}/${name}`);
  }
  return entries;
}

function hashAt(path: Buffer, size: number): string | undefined {
  const hex = withFile(openSync(path, READ_NO_FOLLOW), (fd) =>
    fstatSync(fd).isFile() ? hashFile(fd, size, () => undefined) : undefined,
  );
  return hex && `sha256:${hex}`;
}

function ifReadable<Value>(read: () => Value): Value | undefined {
  try {
    return read();
  } catch (error) {
    if (errorCode(error) === undefined) throw error;
    return undefined;
  }
}
