// An index of tens of thousands of records, of which a command reads a few hundred. A sorted table says where the
// records for each name start. The two are kept in indexes/<hash of the index as it was downloaded>:
//
//   axiom-index-v1 <length of the table> <SHA-256 of the table>
//   NAME OFFSET OFFSET…       one line for each name, sorted
//   TEXT                      the index, decompressed
//
// TEXT is held against upstream's signed hash at every use, so a changed file can put no record in. It is then read
// from the repository again, as it is if the file is deleted.
import { closeSync, openSync, readdirSync, readFileSync, readSync, renameSync, rmSync, writeFileSync } from 'node:fs';

import { nodeCrypto } from '../crypto/node.js';
import type { PackageMetadata } from '../packages/metadata-schema.js';
import { append } from '../resolver/groups.js';
import { makeFolders, statOf, temporaryName } from '../store/durable.js';
import { withFile } from '../store/files/file-io.js';
import { INDEXES, KEPT_INDEX_NAME, type Layout } from '../store/layout.js';
import { errorCode } from '../system/errors.js';
import type { Measured } from '../system/hashed-file.js';
import type { Upstream } from '../trust/key-record.js';
import type { Promised } from './remote.js';

const HEADER = /^axiom-index-v1 (\d+) ([0-9a-f]{64})\n/;

/** A package as an index lists it. `path` is below the repository's URL. */
export interface Listed {
  metadata: PackageMetadata;
  archive: Promised & { path: string };
}

/** Where the records of an index start and end. */
export interface Framing {
  spans(text: Buffer): Iterable<[start: number, end: number]>;
  /** Returns undefined unless a record can start there. */
  endOf(text: Buffer, start: number): number | undefined;
}

export function separatedBy(separator: string): Framing {
  const endOf = (text: Buffer, start: number): number => {
    const end = text.indexOf(separator, start);
    return end < 0 ? text.length : end;
  };
  return {
    *spans(text) {
      for (let start = 0; start < text.length;) {
        const end = endOf(text, start);
        yield [start, end];
        start = end + separator.length;
      }
    },
    endOf: (text, start) =>
      start === 0 || text.toString('latin1', start - separator.length, start) === separator
        ? endOf(text, start)
        : undefined,
  };
}

/** An archive's path as a record gives it, unless that would lead out of the repository. */
export function pathBelowRepository(written: string): string | undefined {
  const path = written.replace(/^(\.\/)+/, '');
  const staysInside = path.length <= 1000 && path.split('/').every((part) => /^(?!\.\.$)[^\\\p{Cc}]+$/u.test(part));
  return staysInside ? path : undefined;
}

/** Whether this is the record of the archive that a package was converted from. */
export function isSourceOf({ archive }: Listed, upstream: Upstream | undefined): boolean {
  return archive.sum === undefined ? upstream?.archive === `sha256:${archive.sha256}` : upstream?.sum === archive.sum;
}

/** How one type of repository writes its records. */
export interface RecordFormat {
  framing: Framing;
  /** At least the names that `namesOf` gives for the record. It is called on every record, so it has to be quick. */
  namesIn(record: string): string[];
  /** Returns undefined for a record that cannot be used, which must not cost the user all the others. */
  read(record: string): Listed | undefined;
}

export class PackageList {
  private readonly listed = new Map<number, Listed | undefined>();

  private constructor(
    /** The digest of the index, as its release file gives it. */
    readonly digest: string,
    private readonly format: RecordFormat,
    private readonly text: Buffer,
    private table: string,
    private needsKeeping: boolean,
  ) {}

  /** `text` has been verified. Without `canBeKept`, nothing signed would vouch for a kept copy. */
  static parse(digest: string, format: RecordFormat, text: Buffer, canBeKept: boolean): PackageList {
    const list = new PackageList(digest, format, text, '', canBeKept);
    const offsets = new Map<string, number[]>();
    for (const [offset, record] of list.records()) {
      // A name that is cut from a record would keep that whole record in memory, so it is copied.
      for (const name of format.namesIn(record)) append(offsets, Buffer.from(name).toString(), offset);
    }
    list.table = [...offsets.keys()]
      .filter((name) => /^[!-~]+$/.test(name))
      .sort()
      .map((name) => `${name} ${offsets.get(name)?.join(' ')}\n`)
      .join('');
    return list;
  }

  /** Returns the kept list, if there is one and its text is the one that upstream signed. */
  static readKept(layout: Layout, digest: string, format: RecordFormat, signed: Measured): PackageList | undefined {
    const kept = readKeptFile(layout, digest, signed.size, true);
    if (!kept || nodeCrypto.sha256Hex(kept.rest) !== signed.sha256) return undefined;
    return new PackageList(digest, format, kept.rest, kept.table, false);
  }

  /** As `parse`, for an index that is downloaded each time. Only the table is taken from a kept list. */
  static withKeptTable(layout: Layout | undefined, digest: string, format: RecordFormat, text: Buffer): PackageList {
    const kept = layout && readKeptFile(layout, digest, text.length, false);
    return kept
      ? new PackageList(digest, format, text, kept.table, false)
      : PackageList.parse(digest, format, text, true);
  }

  /** Call under the writer's lock. It is not synced, because a torn file fails its hash. */
  keep(layout: Layout): void {
    if (!this.needsKeeping) return;
    this.needsKeeping = false;
    const path = keptPath(layout, this.digest);
    const temporary = temporaryName(path);
    unlessUnavailable(() => {
      makeFolders(layout.path(INDEXES));
      if (!statOf(layout.path(INDEXES))?.isDirectory()) return;
      rmSync(temporary, { force: true });
      const fd = openSync(temporary, 'wx', 0o644);
      try {
        writeFileSync(fd, `axiom-index-v1 ${this.table.length} ${nodeCrypto.sha256Hex(this.table)}\n${this.table}`);
        writeFileSync(fd, this.text);
        renameSync(temporary, path);
      } finally {
        closeSync(fd);
        rmSync(temporary, { force: true });
      }
    });
  }

  /** The packages that may answer to this name. Each is the same object every time. */
  find(name: string): Listed[] {
    const { table } = this;
    let [low, high] = [0, table.length];
    while (low < high) {
      const start = table.lastIndexOf('\n', ((low + high) >> 1) - 1) + 1;
      const end = table.indexOf('\n', start);
      const [found = '', ...offsets] = table.slice(start, end).split(' ');
      if (found === name) return [...new Set(offsets)].flatMap((offset) => this.at(Number(offset)) ?? []);
      if (found > name) high = start;
      else low = end < 0 ? high : end + 1;
    }
    return [];
  }

  names(): string[] {
    return this.table.match(/^\S+/gm) ?? [];
  }

  /** The packages whose records hold this text anywhere, in any case. */
  mentioning(text: string): Listed[] {
    const wanted = text.toLowerCase();
    const found: Listed[] = [];
    for (const [offset, record] of this.records()) {
      const listed = record.toLowerCase().includes(wanted) ? this.at(offset) : undefined;
      if (listed) found.push(listed);
    }
    return found;
  }

  private at(offset: number): Listed | undefined {
    if (!this.listed.has(offset)) {
      // The table is not signed, so it may only point at the start of a record.
      const end = this.format.framing.endOf(this.text, offset);
      this.listed.set(
        offset,
        end === undefined ? undefined : this.format.read(this.text.toString('utf8', offset, end)),
      );
    }
    return this.listed.get(offset);
  }

  private *records(): Generator<[offset: number, record: string]> {
    for (const [start, end] of this.format.framing.spans(this.text))
      yield [start, this.text.toString('utf8', start, end)];
  }
}

/** Deletes every kept list but these. Call under the writer's lock. */
export function pruneKeptLists(layout: Layout, digests: readonly string[]): void {
  const wanted = new Set(digests.map((digest) => keptPath(layout, digest)));
  unlessUnavailable(() => {
    if (!statOf(layout.path(INDEXES))?.isDirectory()) return;
    // Anything with another kind of name is somebody else's, and is left for an audit to find.
    const ours = readdirSync(layout.path(INDEXES)).filter((name) => KEPT_INDEX_NAME.test(name));
    for (const path of ours.map((name) => layout.path(INDEXES, name))) if (!wanted.has(path)) rmSync(path);
  });
}

/** Returns the table if it is whole, and with `needsText` all that follows it. `size` is that of the signed text. */
function readKeptFile(
  layout: Layout,
  digest: string,
  size: number,
  needsText: boolean,
): { table: string; rest: Buffer } | undefined {
  const bytes = unlessUnavailable(() => {
    const path = keptPath(layout, digest);
    const stats = statOf(path);
    if (!stats?.isFile() || stats.size > 2 * size + 1000) return undefined;
    if (needsText) return readFileSync(path);
    const start = Buffer.alloc(Math.max(0, stats.size - size));
    return withFile(openSync(path, 'r'), (fd) => start.subarray(0, readSync(fd, start, 0, start.length, 0)));
  });
  const [header, length, tableHash] = HEADER.exec(bytes?.toString('latin1', 0, 100) ?? '') ?? [];
  if (!bytes || header === undefined) return undefined;
  const table = bytes.subarray(header.length, header.length + Number(length));
  if (nodeCrypto.sha256Hex(table) !== tableHash) return undefined;
  return { table: table.toString('latin1'), rest: bytes.subarray(header.length + table.length) };
}

function keptPath(layout: Layout, digest: string): string {
  return layout.path(INDEXES, digest.slice('sha256:'.length));
}

/** Kept lists only save time, so a full disk or a folder that cannot be read is no reason to fail. */
function unlessUnavailable<Result>(work: () => Result): Result | undefined {
  try {
    return work();
  } catch (error) {
    if (errorCode(error) === undefined) throw error;
    return undefined;
  }
}
