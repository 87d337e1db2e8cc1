// A suite's Release file: one control stanza, which lists the hash and size of each index of packages.
//
//   Codename: bookworm
//   Date: Sat, 11 Jul 2026 10:16:37 UTC
//   SHA256:
//    9e0b…88c5  8790396 main/binary-amd64/Packages.xz
//
// InRelease is the same text inside an OpenPGP cleartext signature (RFC 9580, section 7). The text whose signature is
// checked and the text that is parsed both come from `splitCleartext`, so they cannot differ.
import { fromUtf8, utf8 } from '../../system/bytes.js';
import { AxiomError, defineErrors, Exit } from '../../system/errors.js';
import { truncate } from '../../validation/text.js';
import { parseStanza, type Stanza } from './control.js';

const releaseError = defineErrors({ index_invalid: Exit.security });

const BEGIN_MESSAGE = '-----BEGIN PGP SIGNED MESSAGE-----';
const BEGIN_SIGNATURE = '-----BEGIN PGP SIGNATURE-----';
const END_SIGNATURE = '-----END PGP SIGNATURE-----';
const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];
const DATE =
  /^(?:[a-z]+, *)?(\d{1,2}) +([a-z]{3}) +(\d{4}) +(\d{1,2}):(\d\d):(\d\d) *(?:utc|gmt|z|([+-]\d\d):?(\d\d))$/i;
/** The forms of an index, with the quickest to download first. */
const INDEX_NAMES = ['Packages.xz', 'Packages.zst', 'Packages.bz2', 'Packages.gz', 'Packages'];

export interface ListedFile {
  /** Below the folder that holds the Release file. */
  path: string;
  size: number;
  sha256: string;
}

export interface Release {
  /** Its Suite and its Codename, as far as it has them. */
  names: string[];
  date: string;
  validUntil?: string;
  ecosystem?: string;
  hasFilesByHash: boolean;
  /** Its packages are for those who ask for them, as in backports. */
  isNotAutomatic: boolean;
  /** Packages for every architecture may be in binary-all alone. Otherwise that index repeats what the others list. */
  keepsAllApart: boolean;
  files: Map<string, ListedFile>;
}

/** Returns the signed text, in the form that is signed, and the armoured signature. Nothing else may be in the file. */
function splitCleartext(bytes: Uint8Array): { text: string; signature: string } {
  const lines = decode(bytes).trimEnd().split('\n').map(withoutTrailingBlanks);
  const start = lines.indexOf('') + 1;
  const end = lines.indexOf(BEGIN_SIGNATURE);
  const isFramed = lines[0] === BEGIN_MESSAGE && lines.indexOf(END_SIGNATURE) === lines.length - 1;
  if (
    !isFramed ||
    start === 0 ||
    end < start ||
    !lines.slice(1, start - 1).every((line) => line.startsWith('Hash: '))
  ) {
    throw invalidRelease('it is not one signed OpenPGP message, with nothing before or after it');
  }
  const text = lines.slice(start, end).map((line) => line.replace(/^- /, ''));
  return { text: text.join('\r\n'), signature: lines.slice(end).join('\n') };
}

/** What was signed and its signature, from InRelease alone or from Release and Release.gpg. */
export function signedPartsOf(file: {
  release: Uint8Array;
  signature?: Uint8Array;
}): [Uint8Array, Uint8Array | string] {
  if (file.signature) return [file.release, file.signature];
  const { text, signature } = splitCleartext(file.release);
  return [utf8(text), signature];
}

/** `isDetached` says that this is a bare Release file, whose signature is in Release.gpg. */
export function parseRelease(bytes: Uint8Array, isDetached: boolean): Release {
  const stanza = stanzaOf(isDetached ? decode(bytes) : splitCleartext(bytes).text);
  const isYes = (field: string): boolean => stanza.get(field)?.toLowerCase() === 'yes';
  const validUntil = stanza.get('valid-until');
  const ecosystem = ecosystemOf(stanza);
  return {
    names: ['suite', 'codename'].flatMap((field) => stanza.get(field) ?? []),
    date: parseDate(stanza.get('date') ?? '', 'Date'),
    ...(validUntil !== undefined && { validUntil: parseDate(validUntil, 'Valid-Until') }),
    ...(ecosystem && { ecosystem }),
    hasFilesByHash: isYes('acquire-by-hash'),
    isNotAutomatic: isYes('notautomatic'),
    keepsAllApart:
      (stanza.get('architectures') ?? 'all').split(/\s+/).includes('all') &&
      stanza.get('no-support-for-architecture-all') !== 'Packages',
    files: listedFiles(stanza),
  };
}

/** As in apt, a suite such as `bookworm/updates` may call itself by the start of that path. */
export function isReleaseOf({ names }: Release, suite: string): boolean {
  return isFlat(suite) || names.length === 0 || names.some((name) => `${suite}/`.startsWith(`${name}/`));
}

/** The folder of a suite's Release file, below the repository's URL. It is empty, or ends in a slash. */
export function suiteFolder(suite: string): string {
  return isFlat(suite) ? suite.replace(/^\.\//, '') : `dists/${suite}/`;
}

export function isFlat(suite: string): boolean {
  return suite.endsWith('/');
}

/** Each index to read, in every form that the release lists. One that it does not list has no forms. */
export function indexesOf(
  release: Release,
  suite: string,
  { components, architecture }: { components: readonly string[]; architecture: string },
): { folder: string; forms: ListedFile[] }[] {
  const index = (folder: string): { folder: string; forms: ListedFile[] } => ({
    folder,
    forms: INDEX_NAMES.flatMap((name) => release.files.get(`${folder}${name}`) ?? []),
  });
  if (isFlat(suite)) return [index('')];
  return components.flatMap((component) => {
    const [own, all] = [index(`${component}/binary-${architecture}/`), index(`${component}/binary-all/`)];
    if (!release.keepsAllApart || all.forms.length === 0) return [own];
    return own.forms.length === 0 ? [all] : [own, all];
  });
}

/** MD5 and SHA-1 can be forged, so a file that has no SHA-256 counts as not listed. */
function listedFiles(stanza: Stanza): Map<string, ListedFile> {
  const files = new Map<string, ListedFile>();
  for (const line of (stanza.get('sha256') ?? '').split('\n').filter(Boolean)) {
    const [, sha256, size, path] = /^([0-9a-f]{64})\s+(\d{1,15})\s+(?:\.\/)?(.+)$/i.exec(line) ?? [];
    if (!sha256 || !path) throw invalidRelease(`its SHA256 field has a malformed line: ${truncate(line, 100)}`);
    files.set(path, { path, size: Number(size), sha256: sha256.toLowerCase() });
  }
  if (files.size === 0) throw invalidRelease('it lists no SHA-256 hashes');
  return files;
}

/** OSV names Debian's releases by their major number, and Ubuntu's by year and month. */
function ecosystemOf(stanza: Stanza): string | undefined {
  const origin = stanza.get('origin');
  const pattern = origin === 'Debian' ? /^\d{1,4}/ : origin === 'Ubuntu' ? /^\d\d\.\d\d/ : undefined;
  const version = pattern?.exec(stanza.get('version') ?? '')?.[0];
  return version && `${origin}:${version}`;
}

/** Engines differ in what `Date.parse` takes, and the verifier has to agree with the writer everywhere. */
function parseDate(text: string, field: string): string {
  const [, day = '', name = '', year, hour = '', minute, second, zoneHours, zoneMinutes] = DATE.exec(text) ?? [];
  const two = (part: string | number): string => String(part).padStart(2, '0');
  const month = two(MONTHS.indexOf(name.toLowerCase()) + 1);
  const zone = zoneHours === undefined ? 'Z' : `${zoneHours}:${zoneMinutes}`;
  const date = new Date(year ? `${year}-${month}-${two(day)}T${two(hour)}:${minute}:${second}${zone}` : NaN);
  if (Number.isNaN(date.getTime()))
    throw invalidRelease(`its ${field} is missing or malformed: "${truncate(text, 60)}"`);
  return date.toISOString();
}

function stanzaOf(text: string): Stanza {
  try {
    return parseStanza(text);
  } catch (error) {
    throw error instanceof AxiomError ? invalidRelease(error.message) : error;
  }
}

function decode(bytes: Uint8Array): string {
  const text = fromUtf8(bytes);
  if (text === undefined) throw invalidRelease('it is not UTF-8 text');
  return text;
}

/** A regular expression would take quadratic time over a long run of blanks, and this text is not yet verified. */
function withoutTrailingBlanks(line: string): string {
  let end = line.length;
  while (end > 0 && ' \t\r'.includes(line.charAt(end - 1))) end--;
  return line.slice(0, end);
}

function invalidRelease(why: string): AxiomError {
  return releaseError('index_invalid', why, 'Check the URL and the suite. A proxy or a login page may be in the way.');
}
