import { constants, mkdirSync, rmSync, statSync } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

import * as z from 'zod';

import { getFile } from '../net/client.js';
import { isWithin, reachablePath } from '../sandbox/job.js';
import { type AxiomError, errorCode, Exit, inputError, toAxiomError } from '../system/errors.js';
import { type Measured, writeHashed } from '../system/hashed-file.js';
import { interruption } from '../system/interrupt.js';
import type { Reporter } from '../system/reporter.js';
import { withoutSecrets } from '../system/secrets.js';
import { formatSize, GiB } from '../system/sizes.js';
import { parseUrl, publicUrl } from '../validation/url.js';
import { buildError } from './errors.js';

const MAX_SOURCE_SIZE = 10 * GiB;
export const MAX_LOCATIONS = 20;

export const sourceName = z
  .string()
  .max(1024)
  .refine(
    (name) => !/\p{Cc}/u.test(name) && name.split('/').every((part) => !['', '.', '..'].includes(part)),
    'expected a relative path without `..`',
  );

export const sourceHash = z
  .string()
  .overwrite((text) =>
    text
      .trim()
      .toLowerCase()
      .replace(/^sha256:/, ''),
  )
  .regex(/^[0-9a-f]{64}$/, 'expected the 64 hex digits that sha256sum prints');

export interface Source {
  /** Its path below the sandbox's folder of sources. */
  name: string;
  sha256: string;
  size?: number;
  /** `file:`, `https:` or `http:` URLs, tried in turn. The hash is what is trusted, so plain HTTP will do. */
  locations: readonly string[];
}

export interface FetchedSource extends Omit<Source, 'locations'> {
  url: string;
  fetched_at: string;
}

/** A source with one location, named after it. */
export function sourceAt(location: string, sha256: string): Source {
  const path = isLocal(location) ? localPath(location) : parseUrl(location, 'source', { allowHttp: true }).pathname;
  const name = basename(path);
  return { name: sourceName.safeParse(name).success ? name : 'source', sha256, locations: [location] };
}

interface Fetching {
  secrets: readonly string[];
  reporter: Reporter;
}

/** Copies a source into the folder `into` from the first location that has the right bytes, hashing it on the way. */
export async function fetchSource(source: Source, into: string, fetching: Fetching): Promise<FetchedSource> {
  const { name, sha256 } = source;
  const path = join(into, name);
  mkdirSync(dirname(path), { recursive: true });
  const failures: AxiomError[] = [];
  for (const location of source.locations.slice(0, MAX_LOCATIONS)) {
    try {
      const copy = await copyFrom(location, path, source, fetching);
      if (copy.sha256 !== sha256 || copy.size !== (source.size ?? copy.size)) throw mismatch(source, copy);
      for (const { exit, message } of failures) if (exit === Exit.security) fetching.reporter.warn(message);
      return { name, sha256, size: copy.size, url: copy.url, fetched_at: new Date().toISOString() };
    } catch (error) {
      interruption.throwIfAborted();
      rmSync(path, { force: true });
      failures.push(toAxiomError(error));
    }
  }
  const hint = 'Check its address, or get the file some other way and name it (source.path, --source or --distdir).';
  const causes = failures.slice(-3).map(({ message }) => message);
  throw (
    failures.find(({ exit }) => exit === Exit.security || exit === Exit.limit) ??
    buildError('source_unavailable', `${name} could not be fetched: ${causes.join('; ') || 'it has no address'}`, hint)
  );
}

interface Copy extends Measured {
  url: string;
}

// The log that records a refusal is public. The hash of what was found stays out of it, since whoever learnt the
// hash of a secret file could then ask for that file.
function mismatch({ sha256, size }: Source, copy: Copy): AxiomError {
  const expected = `SHA-256 ${sha256}${size === undefined ? '' : ` and ${size} bytes`}`;
  const hint = `It has SHA-256 ${copy.sha256} and ${copy.size} bytes. Find out why before you change the checksum.`;
  return buildError('source_mismatch', `${copy.url} is not the file with ${expected}`, hint);
}

async function copyFrom(location: string, path: string, source: Source, fetching: Fetching): Promise<Copy> {
  if (isLocal(location)) return { url: location, ...(await copyFile(localPath(location), path, fetching)) };
  const url = parseUrl(location, 'source', { allowHttp: true });
  const progress = fetching.reporter.progress(`Fetching ${source.name}`, 'bytes', source.size);
  try {
    const maxBytes = Math.min(source.size ?? Infinity, MAX_SOURCE_SIZE);
    const onProgress = (done: number, total?: number): void => progress.update(done, total);
    return { url: publicUrl(url), ...(await getFile(url, path, { allowHttp: true, maxBytes, onProgress })) };
  } catch (error) {
    if (source.size === undefined || errorCode(error) !== 'response_too_large') throw error;
    const message = `${publicUrl(url)} is longer than the ${source.size} bytes of ${source.name}`;
    throw buildError('source_mismatch', message, 'Find out why before you change distinfo.');
  } finally {
    progress.finish();
  }
}

function isLocal(location: string): boolean {
  return /^file:/i.test(location);
}

function localPath(location: string): string {
  try {
    return fileURLToPath(location);
  } catch {
    const message = `"${withoutSecrets(location)}" is not the URL of a local file`;
    throw inputError('invalid_url', message, 'Write it as file:///path.');
  }
}

async function copyFile(from: string, to: string, { secrets }: Fetching): Promise<Measured> {
  // Without O_NONBLOCK, opening a FIFO would wait for ever.
  const input = await open(from, constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOCTTY);
  try {
    await assertMayRead(from, input, secrets);
    const chunks: AsyncIterable<Buffer> = input.createReadStream({ autoClose: false });
    return await writeHashed(to, async (write) => {
      let size = 0;
      for await (const chunk of chunks) {
        interruption.throwIfAborted();
        size += chunk.length;
        if (size > MAX_SOURCE_SIZE)
          throw buildError('source_too_large', `${from} is over ${formatSize(MAX_SOURCE_SIZE)}`, 'Check the path.');
        write(chunk);
      }
    });
  } finally {
    await input.close();
  }
}

async function assertMayRead(path: string, file: FileHandle, secrets: readonly string[]): Promise<void> {
  const stats = await file.stat();
  if (!stats.isFile()) throw inputError('not_a_file', `${path} is not a file`, 'Name an archive.');
  const isSecret = secrets.flatMap(reachablePath).some((secret) => {
    const { dev, ino } = statSync(secret);
    return (dev === stats.dev && ino === stats.ino) || reachablePath(path).some((real) => isWithin(real, secret));
  });
  if (isSecret) throw buildError('source_private', `${path} is a private key, or lies among them`, 'Check the source.');
}
