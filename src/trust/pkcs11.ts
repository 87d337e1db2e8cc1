// Signing with a key that never leaves its token.
import { existsSync, readdirSync, statSync } from 'node:fs';
import { isAbsolute, join } from 'node:path';

import type * as Binding from 'pkcs11js';

import { nodeCrypto } from '../crypto/node.js';
import { AxiomError, errorMessage } from '../system/errors.js';
import { ifExists, readInputFile } from '../system/files.js';
import { decodeText, plural } from '../validation/text.js';
import { keyError } from './errors.js';
import { parsePkcs11Uri, PIN_VARIABLE, type Pkcs11Attribute, type Pkcs11Uri } from './pkcs11-uri.js';
import { obtainSecret, refuseExposed } from './secrets.js';

// From PKCS#11 3.0, which the binding's constants predate.
const CKK_EC_EDWARDS = 0x40;
const CKM_EDDSA = 0x1057;

interface Session {
  binding: typeof Binding;
  library: Binding.PKCS11;
  handle: Buffer;
}

interface TokenKey {
  publicKey: Uint8Array;
  sign: (message: Uint8Array) => Uint8Array;
}

export async function openTokenKey(reference: string): Promise<TokenKey> {
  const uri = parsePkcs11Uri(reference);
  const session = await openSession(uri).catch(explain);
  const { binding, library, handle } = session;
  const selectors = [
    { type: binding.CKA_LABEL, value: uri.get('object') },
    { type: binding.CKA_ID, value: uri.get('id') },
  ].filter(({ value }) => value !== undefined);

  return explained(() => {
    const privateKey = findKey(session, 'private', selectors);
    const publicKey = publicHalf(session, privateKey);
    const sign = (message: Uint8Array): Uint8Array => {
      library.C_SignInit(handle, { mechanism: CKM_EDDSA }, privateKey);
      const signature = library.C_Sign(handle, Buffer.from(message), Buffer.alloc(64));
      if (nodeCrypto.verify(publicKey, message, signature)) return signature;
      const hint = 'Give each key pair on the token its own id.';
      throw keyError('pkcs11_failed', "the token's signature does not fit its public key", hint);
    };
    return { publicKey, sign: (message) => explained(() => sign(message)) };
  });
}

async function openSession(uri: Pkcs11Uri): Promise<Session> {
  const { default: binding } = await import('pkcs11js').catch(() => {
    const hint = 'Install a C++ compiler, then install Axiom again.';
    throw keyError('pkcs11_unavailable', 'the optional module pkcs11js is not installed', hint);
  });
  const library = new binding.PKCS11();
  library.load(modulePath(uri));
  library.C_Initialize();
  process.once('exit', () => library.C_Finalize());

  const slots = library
    .C_GetSlotList(true)
    .filter((slot) => library.C_GetTokenInfo(slot).flags & binding.CKF_TOKEN_INITIALIZED)
    .filter((slot) => isSelected(library, slot, uri));
  // The PIN goes to one token only: a wrong guess counts towards locking the others.
  const slot = theOnly(slots, 'token', 'Choose one with token= or serial=. `pkcs11-tool -L` lists them.');
  const handle = library.C_OpenSession(slot, binding.CKF_SERIAL_SESSION);
  const { flags } = library.C_GetTokenInfo(slot);
  if (flags & binding.CKF_LOGIN_REQUIRED) library.C_Login(handle, binding.CKU_USER, await obtainPin(uri));
  return { binding, library, handle };
}

/** A module is code, so it comes from the URI or the system's folders, and never from the environment. */
function modulePath(uri: Pkcs11Uri): string {
  const given = uri.get('module-path')?.toString();
  const name = uri.get('module-name')?.toString() ?? 'p11-kit-proxy';
  const multiarch = ifExists(() => readdirSync('/usr/lib'))?.filter((entry) => entry.includes('-linux-')) ?? [];
  const usual = [
    '/usr/local/lib',
    '/usr/lib',
    '/usr/lib64',
    ...multiarch.map((entry) => join('/usr/lib', entry)),
  ].flatMap((folder) => [folder, join(folder, 'pkcs11'), join(folder, 'softhsm')]);
  const names = name.includes('/') ? [] : [name, name.toLowerCase()].flatMap((each) => [`${each}.so`, `lib${each}.so`]);
  const inFolder = (folder: string): string[] => names.map((file) => join(folder, file));
  // A module-path may also be the folder that holds the named module.
  const candidates = given === undefined ? usual.flatMap(inFolder) : [...inFolder(given), given];
  const path = candidates.find((file) => isAbsolute(file) && existsSync(file) && statSync(file).isFile());
  if (path !== undefined) return path;
  const hint = "End the URI with ?module-path= and the absolute path of the token's library.";
  throw keyError('pkcs11_unavailable', 'the PKCS#11 module was not found', hint);
}

function isSelected(library: Binding.PKCS11, slot: Buffer, uri: Pkcs11Uri): boolean {
  const token = library.C_GetTokenInfo(slot);
  const reader = library.C_GetSlotInfo(slot);
  const { manufacturerID, libraryDescription, libraryVersion } = library.C_GetInfo();
  const actual: [Pkcs11Attribute, string][] = [
    ['token', token.label],
    ['manufacturer', token.manufacturerID],
    ['model', token.model],
    ['serial', token.serialNumber],
    ['slot-id', String(slot.length === 8 ? slot.readBigUInt64LE() : slot.readUInt32LE())],
    ['slot-description', reader.slotDescription],
    ['slot-manufacturer', reader.manufacturerID],
    ['library-manufacturer', manufacturerID],
    ['library-description', libraryDescription],
    ['library-version', `${libraryVersion.major}.${libraryVersion.minor}`],
  ];
  return actual.every(([name, value]) => !uri.has(name) || uri.get(name)?.toString() === value.trimEnd());
}

async function obtainPin(uri: Pkcs11Uri): Promise<string> {
  const source = uri.get('pin-source')?.toString();
  if (source === undefined) return obtainSecret(PIN_VARIABLE, "the token's PIN");
  const path = source.replace(/^file:(\/\/)?/, '');
  // The path is not repeated: somebody may have put the PIN itself there.
  if (!existsSync(path)) throw keyError('pkcs11_uri_invalid', 'pin-source names no file', 'Use pin-source=file:PATH.');
  refuseExposed(path);
  return decodeText(readInputFile(path), path).replace(/\n.*/s, '');
}

function findKey(
  { binding, library, handle }: Session,
  half: 'private' | 'public',
  selectors: Binding.Template,
): Buffer {
  library.C_FindObjectsInit(handle, [
    { type: binding.CKA_CLASS, value: half === 'private' ? binding.CKO_PRIVATE_KEY : binding.CKO_PUBLIC_KEY },
    { type: binding.CKA_KEY_TYPE, value: CKK_EC_EDWARDS },
    ...selectors,
  ]);
  const found = library.C_FindObjects(handle, 64);
  library.C_FindObjectsFinal(handle);
  return theOnly(found, `Ed25519 ${half} key`, 'Choose one with object= or id=. `pkcs11-tool -O` lists them.');
}

/** The two halves of a pair share their id, or else their label. */
function publicHalf(session: Session, privateKey: Buffer): Uint8Array {
  const { binding, library, handle } = session;
  const names = library.C_GetAttributeValue(handle, privateKey, [
    { type: binding.CKA_ID },
    { type: binding.CKA_LABEL },
  ]);
  const key = findKey(session, 'public', names.filter(({ value }) => value.length > 0).slice(0, 1));
  const point = library.C_GetAttributeValue(handle, key, [{ type: binding.CKA_EC_POINT }])[0]?.value;
  // Some tokens wrap the point in a DER string of two more bytes.
  if (point?.length === 32 || point?.length === 34) return point.subarray(-32);
  throw keyError(
    'pkcs11_key_not_found',
    "the token's key is not an Ed25519 key",
    'Make one on the curve edwards25519.',
  );
}

function theOnly(found: Buffer[], noun: string, hint: string): Buffer {
  if (found[0] && found.length === 1) return found[0];
  throw keyError('pkcs11_key_not_found', `the PKCS#11 URI matches ${plural(found.length, noun)}`, hint);
}

function explained<Result>(work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    return explain(error);
  }
}

function explain(error: unknown): never {
  if (error instanceof AxiomError) throw error;
  const cause = errorMessage(error);
  if (cause.startsWith('CKR_PIN_')) {
    throw keyError('pkcs11_pin_wrong', `the token refused the PIN (${cause})`, 'Take care: a few wrong tries lock it.');
  }
  throw keyError('pkcs11_failed', `the PKCS#11 module failed: ${cause}`, 'Check the token with `pkcs11-tool -L`.');
}
