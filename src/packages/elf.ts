// What a program needs in order to start, from its `#!` line or its ELF headers (System V ABI, chapter 5).
import { fromUtf8 } from '../system/bytes.js';

/** Gives fewer bytes than asked for only at the end of the file. */
export type ReadAt = (offset: number, length: number) => Uint8Array;

export interface ProgramNeeds {
  /** A script's interpreter with its arguments, or an ELF program's loader. */
  interpreter: string[];
  libraries: string[];
  /** The folders that the program itself names for its libraries, with `$ORIGIN` as written. */
  runPath: string[];
}

const [PT_LOAD, PT_DYNAMIC, PT_INTERP] = [1, 2, 3];
const [DT_NULL, DT_NEEDED, DT_STRTAB, DT_RPATH, DT_RUNPATH] = [0, 1, 5, 15, 29];
const MAX_TABLE_BYTES = 16_384;
const MAX_TEXT_BYTES = 1024;

/** A file that is neither kind, or is damaged, needs nothing that can be told. */
export function programNeeds(read: ReadAt): ProgramNeeds {
  const none = { interpreter: [], libraries: [], runPath: [] };
  const head = read(0, 256);
  const start = String.fromCharCode(...head);
  // The kernel splits only at spaces and tabs, so a carriage return is part of the name.
  if (start.startsWith('#!'))
    return {
      ...none,
      interpreter:
        start
          .slice(2)
          .split('\n', 1)[0]
          ?.match(/[^ \t]+/g) ?? [],
    };
  try {
    return start.startsWith('\x7fELF') ? elfNeeds(read, head) : none;
  } catch (error) {
    if (error instanceof RangeError) return none;
    throw error;
  }
}

function elfNeeds(read: ReadAt, head: Uint8Array): ProgramNeeds {
  const word = head[4] === 2 ? 8 : 4;
  const isLittle = head[5] === 1;
  const numberAt = (bytes: Uint8Array, at: number, size = word): number => {
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    if (size === 8) return Number(view.getBigUint64(at, isLittle));
    return size === 4 ? view.getUint32(at, isLittle) : view.getUint16(at, isLittle);
  };
  const records = (offset: number, length: number, size: number): Uint8Array[] => {
    const bytes = read(offset, Math.min(length, MAX_TABLE_BYTES));
    return Array.from({ length: Math.floor(bytes.length / size) }, (_, index) => bytes.subarray(index * size));
  };
  const textAt = (offset: number): string => {
    const bytes = read(offset, MAX_TEXT_BYTES);
    return fromUtf8(bytes.subarray(0, bytes.indexOf(0))) ?? '';
  };

  const headerSize = word === 8 ? 56 : 32;
  const segments = records(numberAt(head, 24 + word), numberAt(head, 32 + 3 * word, 2) * headerSize, headerSize).map(
    (bytes) => ({
      type: numberAt(bytes, 0, 4),
      offset: numberAt(bytes, word),
      address: numberAt(bytes, 2 * word),
      size: numberAt(bytes, 4 * word),
    }),
  );
  const dynamic = segments.find(({ type }) => type === PT_DYNAMIC);
  const all = (dynamic ? records(dynamic.offset, dynamic.size, 2 * word) : []).map((bytes) => ({
    tag: numberAt(bytes, 0),
    value: numberAt(bytes, word),
  }));
  const tags = all.slice(
    0,
    all.findIndex(({ tag }) => tag === DT_NULL),
  );
  const table = tags.find(({ tag }) => tag === DT_STRTAB)?.value ?? -1;
  const holder = segments.find(
    ({ type, address, size }) => type === PT_LOAD && address <= table && table < address + size,
  );
  const texts = (...wanted: number[]): string[] =>
    tags.flatMap(({ tag, value }) =>
      holder && wanted.includes(tag) ? textAt(table - holder.address + holder.offset + value) : [],
    );
  return {
    interpreter: segments.filter(({ type }) => type === PT_INTERP).map(({ offset }) => textAt(offset)),
    libraries: texts(DT_NEEDED),
    runPath: texts(DT_RPATH, DT_RUNPATH).flatMap((path) => path.split(':')),
  };
}
