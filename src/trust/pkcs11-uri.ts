// RFC 7512: pkcs11:token=release;object=key1?module-path=/usr/lib/softhsm/libsofthsm2.so&pin-source=file:/run/pin
// No error repeats a value from the URI, since a mistyped one can hold a PIN anywhere.
import type { AxiomError } from '../system/errors.js';
import { keyError } from './errors.js';

export const PIN_VARIABLE = 'AXIOM_PKCS11_PIN';

const PATH_ATTRIBUTES = [
  'token',
  'manufacturer',
  'model',
  'serial',
  'slot-id',
  'slot-description',
  'slot-manufacturer',
  'library-manufacturer',
  'library-description',
  'library-version',
  'object',
  'id',
  'type',
] as const;
const QUERY_ATTRIBUTES = ['module-path', 'module-name', 'pin-source'] as const;

export type Pkcs11Attribute = (typeof PATH_ATTRIBUTES)[number] | (typeof QUERY_ATTRIBUTES)[number];
/** Values are bytes, because an `id` need not be text. */
export type Pkcs11Uri = Map<Pkcs11Attribute, Buffer>;

export function parsePkcs11Uri(text: string): Pkcs11Uri {
  if (/pin-value/i.test(text)) {
    const hint = `Use pin-source=file:PATH, set ${PIN_VARIABLE}, or type the PIN when asked.`;
    throw keyError('pkcs11_uri_invalid', 'pin-value is refused: other users can read a command line', hint);
  }
  const [path = '', ...query] = text.slice('pkcs11:'.length).split('?');
  const standard = query
    .join('?')
    .split('&')
    .filter((part) => !isVendorAttribute(part));
  // A vendor's attribute in the path selects a key in a way that Axiom cannot follow, so that one is refused.
  const uri = new Map([
    ...attributes(path.split(';'), PATH_ATTRIBUTES, 'before'),
    ...attributes(standard, QUERY_ATTRIBUTES, 'after'),
  ]);
  if (!['private', undefined].includes(uri.get('type')?.toString().toLowerCase()))
    throw invalid('its type has to be private');
  normalize(uri, 'slot-id', /^(\d+)$/, 'a number');
  normalize(uri, 'library-version', /^(\d+)(?:\.(\d+))?$/, 'a version such as 2.6');
  return uri;
}

/** One that is named like a PIN is taken for a mistake, so that it is refused and not passed over. */
function isVendorAttribute(part: string): boolean {
  const name = /^([\w-]+)=/.exec(part)?.[1]?.toLowerCase();
  if (name === undefined || /^pin(?![a-z])/.test(name)) return false;
  return ![...PATH_ATTRIBUTES, ...QUERY_ATTRIBUTES].some((attribute) => attribute === name);
}

/** Numbers are compared by value, and a version without a minor number ends in .0. */
function normalize(uri: Pkcs11Uri, name: Pkcs11Attribute, form: RegExp, expected: string): void {
  const value = uri.get(name)?.toString();
  if (value === undefined) return;
  const numbers: (string | undefined)[] | undefined = form.exec(value)?.slice(1);
  if (!numbers) throw invalid(`its ${name} has to be ${expected}`);
  uri.set(name, Buffer.from(numbers.map((digits) => BigInt(digits ?? 0)).join('.')));
}

function attributes(parts: string[], known: readonly Pkcs11Attribute[], side: string): Pkcs11Uri {
  const found: Pkcs11Uri = new Map();
  for (const part of parts.filter(Boolean)) {
    const name = known.find((attribute) => part.toLowerCase().startsWith(`${attribute}=`));
    if (!name) throw invalid(`the attributes allowed ${side} the ? are ${known.join(', ')}`);
    if (found.has(name)) throw invalid(`it gives ${name} twice`);
    const value = part.slice(name.length + 1);
    if (/%(?![0-9a-f]{2})/i.test(value)) throw invalid(`a % in ${name} lacks its two hex digits`);
    const pieces = value.split(/%(..)/).map((piece, index) => Buffer.from(piece, index % 2 ? 'hex' : 'utf8'));
    found.set(name, Buffer.concat(pieces));
  }
  return found;
}

function invalid(cause: string): AxiomError {
  const hint = "Write it as 'pkcs11:token=NAME;object=LABEL?module-path=/path/to/module.so', in quotes.";
  return keyError('pkcs11_uri_invalid', `the PKCS#11 URI is not valid: ${cause}`, hint);
}
