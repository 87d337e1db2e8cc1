import { fromUtf8, utf8 } from '../validation/bytes.js';
import { packageError } from './errors.js';

export type Entry =
  | { type: 'dir'; path: string }
  | { type: 'file'; path: string; executable: boolean; size: number; sha256: string }
  | { type: 'link'; path: string; target: string };

const HEADER = '#mtree\n. type=dir\n';
const LINE = /^\.\/(\S+) type=(?:dir|link link=(\S+)|file mode=0(444|555) size=(\d+) sha256=([0-9a-f]{64}))$/;

function escape(text: string): string {
  return text.replace(/[^!-~]|[\\#=*?[]/gu, (c) =>
    [...utf8(c)].map((byte) => `\\${byte.toString(8).padStart(3, '0')}`).join(''),
  );
}

function unescape(text: string): string {
  return text.replace(
    /(\\[0-7]{3})+/g,
    (run) => fromUtf8(Uint8Array.from(run.slice(1).split('\\'), (n) => parseInt(n, 8))) ?? '\0',
  );
}

export function formatListing(entries: readonly Entry[]): Uint8Array {
  const details = (entry: Entry): string =>
    entry.type === 'file'
      ? ` mode=0${entry.executable ? 555 : 444} size=${entry.size} sha256=${entry.sha256}`
      : entry.type === 'link'
        ? ` link=${escape(entry.target)}`
        : '';
  return utf8(
    HEADER +
      entries
        .map((entry) => `./${escape(entry.path)} type=${entry.type}${details(entry)}\n`)
        .sort()
        .join(''),
  );
}

export function parseListing(bytes: Uint8Array): Entry[] {
  return (fromUtf8(bytes) ?? '')
    .split('\n')
    .slice(2, -1)
    .map((line): Entry => {
      const [, escaped = '', target, mode, size, sha256] = LINE.exec(line) ?? [];
      const path = unescape(escaped);
      if (/(^|\/)\.{0,2}(\/|$)|\0/.test(path))
        throw packageError('unsafe_path', `the listing has the line ${line}`, 'Get a sound copy.');
      if (target !== undefined) return { type: 'link', path, target: unescape(target) };
      return sha256 === undefined
        ? { type: 'dir', path }
        : { type: 'file', path, executable: mode === '555', size: Number(size), sha256 };
    });
}

export function listingTotals(entries: readonly Entry[]): { files: number; size: number } {
  const files = entries.filter((entry) => entry.type === 'file');
  return { files: files.length, size: files.reduce((sum, { size }) => sum + size, 0) };
}
