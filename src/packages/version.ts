// A package says which scheme orders its versions. In the default one they are VERSION[_REVISION][,EPOCH], ordered as
// FreeBSD's pkg orders them, except that `-` only separates.
import { compareDebianVersions, splitDebianVersion } from './debian/version.js';

export const VERSION_SCHEMES = ['debian', 'freebsd'] as const;
export type VersionScheme = (typeof VERSION_SCHEMES)[number];
export const DEFAULT_SCHEME = 'freebsd';

export interface Versioned {
  readonly version: string;
  readonly version_scheme?: VersionScheme;
}

// A comma is never last, nor before an operator: there it joins the terms of a range.
const VERSION_PATTERN = /^(?!.*,(?:[~^!,]|$))[A-Za-z0-9][A-Za-z0-9._+~:,^!-]{0,127}$/;
export const VERSION_RULE = 'a letter or digit, then at most 127 letters, digits and . _ + - ~ : , ^ !';

/** Whether `text` can be a package's version, and so the name of a folder. */
export function isVersion(text: string): boolean {
  return VERSION_PATTERN.test(text);
}

/** A bigint only where a number would lose digits. `<` compares the two kinds exactly. */
type Whole = number | bigint;

interface Component {
  readonly number: Whole;
  readonly letter: number;
  readonly patch: Whole;
}

interface ParsedVersion {
  readonly epoch: Whole;
  /** The runs between `+` signs. Each is padded on its own, so 1.0+9 < 1.0.1. */
  readonly runs: readonly (readonly Component[])[];
  readonly revision: Whole;
}

const ZERO: Component = { number: 0, letter: 0, patch: 0 };
const STAR: Component = { number: -2, letter: 0, patch: 0 };

// A stage word (rc, beta) after a number starts a component of its own, and so sorts before the release.
const COMPONENT = /\*.*|(\d+)(?:(?!(?:pl|alpha|beta|pre|rc|snap)(?![a-z]))([a-z]+)(\d*))?|([a-z]+)(\d*)/g;

const MOST_REMEMBERED = 4096;
const remembered = new Map<string, ParsedVersion>();

/** Negative where `a` is older. Different spellings can be equal: 1 = 1.0.0 and 1.01 = 1.1. */
export function compareVersions(a: string, b: string, scheme: VersionScheme = DEFAULT_SCHEME): number {
  if (scheme === 'debian') return compareDebianVersions(a, b);
  if (a === b) return 0;
  const left = parseVersion(a);
  const right = parseVersion(b);
  let order = compare(left.epoch, right.epoch);
  for (let run = 0; order === 0 && run < Math.max(left.runs.length, right.runs.length); run++) {
    order = compareRuns(left.runs[run] ?? [], right.runs[run] ?? []);
  }
  return order || compare(left.revision, right.revision);
}

/**
 * Orders two packages of one name. Versions of two schemes have no common order, so the default scheme counts as the
 * newer: a distribution's package never displaces one that an admin made.
 */
export function compareVersioned(a: Versioned, b: Versioned): number {
  const { version_scheme: left = DEFAULT_SCHEME } = a;
  const { version_scheme: right = DEFAULT_SCHEME } = b;
  return VERSION_SCHEMES.indexOf(left) - VERSION_SCHEMES.indexOf(right) || compareVersions(a.version, b.version, left);
}

/**
 * Whether `version` is in the series of `base`: it shares as many leading numbers as `base` has, up to `most`. Where
 * that is fewer than all, it is also no older. A Debian epoch counts only if `base` has one, so 1:2.39 is in `^2`.
 */
export function isInSeries(version: string, base: string, most: number, scheme?: VersionScheme): boolean {
  const isNoOlder = (own: string): boolean => most === Infinity || compareVersions(own, base, scheme) >= 0;
  if (scheme !== 'debian') return isNoOlder(version) && sharesNumbers(version, base, most);
  const own = splitDebianVersion(version);
  const wanted = splitDebianVersion(base);
  if (wanted.epoch !== '' && Number(wanted.epoch) !== Number(own.epoch)) return false;
  const comparable = wanted.epoch === '' && own.epoch !== '' ? version.slice(own.epoch.length + 1) : version;
  return isNoOlder(comparable) && sharesNumbers(own.upstream, wanted.upstream, most);
}

/** Whether `version` shares the leading numbers of `base`: as many as `base` has, up to `most`. */
function sharesNumbers(version: string, base: string, most: number): boolean {
  const [own = []] = parseVersion(version).runs;
  const [wanted = []] = parseVersion(base).runs;
  return wanted.every(({ number }, index) => {
    const isKept = index < most && (index === 0 || number >= 0);
    return !isKept || compare(number, (own[index] ?? ZERO).number) === 0;
  });
}

function compareRuns(left: readonly Component[], right: readonly Component[]): number {
  for (let index = 0; index < Math.max(left.length, right.length); index++) {
    const a = left[index] ?? ZERO;
    const b = right[index] ?? ZERO;
    const order = compare(a.number, b.number) || compare(a.letter, b.letter) || compare(a.patch, b.patch);
    if (order !== 0) return order;
  }
  return 0;
}

function compare(a: Whole, b: Whole): number {
  return a < b ? -1 : a > b ? 1 : 0;
}

function parseVersion(text: string): ParsedVersion {
  const known = remembered.get(text);
  if (known) return known;
  const [, body = '', revision = '0', epoch = '0'] = /^(.*?)(?:_(\d+))?(?:,(\d+))?$/s.exec(text.toLowerCase()) ?? [];
  const runs = body.split('+').map((run) => Array.from(run.matchAll(COMPONENT), toComponent));
  const parsed = { epoch: toWhole(epoch), runs, revision: toWhole(revision) };
  if (remembered.size >= MOST_REMEMBERED) remembered.clear();
  remembered.set(text, parsed);
  return parsed;
}

function toComponent(match: RegExpMatchArray): Component {
  if (match[0].startsWith('*')) return STAR;
  const digits = match[1];
  const word = match[2] ?? match[4];
  const patch = match[3] ?? match[5];
  const number = digits === undefined ? -1 : toWhole(digits);
  if (word === undefined) return { number, letter: 0, patch: 0 };
  return { number, letter: word === 'pl' ? 0 : word.charCodeAt(0), patch: patch ? toWhole(patch) : -1 };
}

function toWhole(digits: string): Whole {
  return digits.length > 15 ? BigInt(digits) : Number(digits);
}
