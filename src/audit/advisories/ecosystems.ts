// How each of OSV's ecosystems spells its releases and names, and orders its versions.
import { compareDebianVersions } from '../../packages/debian/version.js';
import { compareVersions } from '../../packages/version.js';
import { compareText } from '../../validation/text.js';

export interface VersionOrder {
  /** Whether the text is a version of this kind. Only those may be compared. */
  accepts: (version: string) => boolean;
  compare: (a: string, b: string) => number;
}

export const FREEBSD = 'FreeBSD';

export const freebsdOrder: VersionOrder = { accepts: () => true, compare: compareVersions };
const debianOrder: VersionOrder = { accepts: () => true, compare: compareDebianVersions };

/** Versions sort as these do, part by part. A number sorts before a word, and a list before a longer one. */
type SortKey = (bigint | string | SortKey)[];

function compareKeys(a: SortKey[number], b: SortKey[number]): number {
  if (typeof a === 'object' && typeof b === 'object') {
    for (const [index, part] of a.entries()) {
      const other = b[index];
      const order = other === undefined ? 1 : compareKeys(part, other);
      if (order !== 0) return order;
    }
    return a.length - b.length;
  }
  if (typeof a === 'bigint') return typeof b === 'bigint' ? Number(a - b) : -1;
  return typeof b === 'bigint' ? 1 : compareText(String(a), String(b));
}

function orderBy(pattern: RegExp, toKey: (parts: Record<string, string | undefined>) => SortKey): VersionOrder {
  const keyOf = (version: string): SortKey => toKey(pattern.exec(version)?.groups ?? {});
  return { accepts: (version) => pattern.test(version), compare: (a, b) => compareKeys(keyOf(a), keyOf(b)) };
}

const isNumber = (text: string): boolean => /^\d+$/.test(text);

/** Section 11 of SemVer 2.0.0. Go's leading `v` is allowed, and so are the short forms that feeds use as bounds. */
export const semverOrder = orderBy(
  /^v?(?<major>\d+)(?:\.(?<minor>\d+)(?:\.(?<patch>\d+))?)?(?:-(?<pre>[\w.-]+))?(?:\+[\w.-]+)?$/,
  ({ major = '0', minor = '0', patch = '0', pre }) => [
    ...[major, minor, patch].map(BigInt),
    pre === undefined ? [1n] : [0n, ...pre.split('.').map((part) => (isNumber(part) ? BigInt(part) : part))],
  ],
);

const PEP_440 = new RegExp(
  [
    String.raw`^v?(?:(?<epoch>\d+)!)?(?<release>\d+(?:\.\d+)*)`,
    String.raw`(?:[-_.]?(?<stage>alpha|beta|preview|pre|rc|a|b|c)[-_.]?(?<pre>\d*))?`,
    String.raw`(?:-(?<bare>\d+)|[-_.]?(?:post|rev|r)[-_.]?(?<post>\d*))?`,
    String.raw`(?:[-_.]?dev[-_.]?(?<dev>\d*))?(?:\+(?<local>[a-z\d]+(?:[-_.][a-z\d]+)*))?$`,
  ].join(''),
  'i',
);

/** PEP 440: 1.0.dev1 < 1.0a1 < 1.0b1 < 1.0rc1 < 1.0 < 1.0+local < 1.0.post1. */
const pythonOrder = orderBy(
  PEP_440,
  ({ epoch = '0', release = '', stage, pre = '', bare, post = bare, dev, local }) => {
    const numbers = release.split('.').map(BigInt);
    while (numbers.at(-1) === 0n) numbers.pop();
    const rank = /^a/i.test(stage ?? '') ? 1n : /^b/i.test(stage ?? '') ? 2n : 3n;
    const isEarliest = post === undefined && dev !== undefined;
    return [
      BigInt(epoch),
      numbers,
      stage === undefined ? [isEarliest ? 0n : 4n] : [rank, BigInt(pre)],
      post === undefined ? [] : [BigInt(post)],
      dev === undefined ? [1n] : [0n, BigInt(dev)],
      (local?.toLowerCase().split(/[-_.]/) ?? []).map((part) => (isNumber(part) ? [1n, BigInt(part)] : [0n, part])),
    ];
  },
);

const ORDERS = new Map<string, VersionOrder>([
  ['Debian', debianOrder],
  ['Ubuntu', debianOrder],
  [FREEBSD, freebsdOrder],
  ['PyPI', pythonOrder],
  ...['npm', 'Go', 'crates.io', 'Hex', 'SwiftURL'].map((name): [string, VersionOrder] => [name, semverOrder]),
]);

/** The ecosystem without its release: `Debian` for `Debian:12`. */
export function familyOf(ecosystem: string): string {
  return ecosystem.replace(/:.*/s, '');
}

export function orderOf(ecosystem: string): VersionOrder | undefined {
  return ORDERS.get(familyOf(ecosystem));
}

/**
 * One spelling for each set of packages. pkg knows a package by its name alone, whether it is of the ports or of the
 * base system. A flaw that only Ubuntu Pro fixes is in that release for everybody.
 */
export function normalizeEcosystem(ecosystem: string): string {
  if (familyOf(ecosystem) === FREEBSD) return FREEBSD;
  return ecosystem.replace(/^Ubuntu(?::Pro)?:(\d+\.\d+)(?::LTS)?$/, 'Ubuntu:$1');
}

/** Whether records of one ecosystem bear on a package of another. A record that names no release is about all. */
export function speaksOf(ofRecord: string, ofPackage: string): boolean {
  return (
    ofRecord === ofPackage ||
    ofRecord === familyOf(ofPackage) ||
    (lacksRelease(ofPackage) && familyOf(ofRecord) === ofPackage)
  );
}

/** Whether a package of this ecosystem is of some release that it does not name, as a bare `.deb` is. */
export function lacksRelease(ecosystem: string): boolean {
  return ['Debian', 'Ubuntu', 'Alpine'].includes(ecosystem);
}

/** A feed may list 1.0.0 for 1.0. Debian's feeds list hundreds of versions, each spelled as the package spells it. */
export function isSameVersion(order: VersionOrder | undefined, a: string, b: string): boolean {
  if (a === b || !order || order === debianOrder) return a === b;
  return order.accepts(a) && order.accepts(b) && order.compare(a, b) === 0;
}

/** PyPI's names are equal whatever their case and separators (PEP 503). */
export function normalizeName(ecosystem: string, name: string): string {
  return ecosystem === 'PyPI' ? name.toLowerCase().replace(/[-_.]+/g, '-') : name;
}
