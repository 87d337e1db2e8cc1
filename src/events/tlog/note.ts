// Signed notes and their keys (c2sp.org/signed-note), and cosignatures (c2sp.org/tlog-cosignature):
//
//   TEXT, which ends in a line break
//   an empty line
//   — NAME base64(key id || signature)        one line for each signer
//
// A cosignature has eight bytes of Unix time before the signature, which covers "cosignature/v1\ntime T\n" and TEXT.
import type { Primitives } from '../../crypto/primitives.js';
import { isPrimeOrderPoint } from '../../crypto/weak-keys.js';
import { concatBytes, equalBytes, fromBase64, toBase64, toHex, utf8 } from '../../system/bytes.js';
import { truncate } from '../../validation/text.js';
import { logError } from '../errors.js';

const TYPE_BYTES = { log: 0x01, witness: 0x04 };
const MAX_SIGNATURES = 100;
const ID_BYTES = 4;
const TIME_BYTES = 8;
const KEY_NAME = /^[^\s+\p{Cc}]+$/u;

type Role = keyof typeof TYPE_BYTES;

export interface NoteKey {
  name: string;
  role: Role;
  publicKey: Uint8Array;
  /** It only selects a signature line: collisions are cheap to make. */
  id: Uint8Array;
}

export interface NoteSignature {
  name: string;
  bytes: Uint8Array;
}

export interface Note {
  text: string;
  signatures: NoteSignature[];
}

export interface Signer {
  publicKey: Uint8Array;
  sign: (message: Uint8Array) => Uint8Array;
}

export function noteKey(crypto: Primitives, role: Role, name: string, publicKey: Uint8Array): NoteKey {
  const id = crypto.sha256(concatBytes(utf8(`${name}\n`), Uint8Array.of(TYPE_BYTES[role]), publicKey));
  return { name, role, publicKey, id: id.subarray(0, ID_BYTES) };
}

export function isKeyName(name: string): boolean {
  return KEY_NAME.test(name);
}

/** The verifier key: NAME+ID+base64(type || key). */
export function formatVkey({ name, role, publicKey, id }: NoteKey): string {
  return `${name}+${toHex(id)}+${toBase64(concatBytes(Uint8Array.of(TYPE_BYTES[role]), publicKey))}`;
}

/** Tells a verifier key, even a mistyped one, from a file's name or a PEM key. */
export function looksLikeVkey(text: string): boolean {
  return /^[^\s+]+\+[0-9a-f]{8}\+\S*$/.test(text.trim());
}

/** Some witnesses publish their key with a log's type byte, so a witness's key may have either. */
export function parseVkey(crypto: Primitives, role: Role, typed: string): NoteKey {
  const text = typed.trim();
  const [, name = '', encoded = ''] = /^([^+]*)\+[0-9a-f]{8}\+(.*)$/.exec(text) ?? [];
  const publicKey = fromBase64(encoded)?.subarray(1) ?? new Uint8Array();
  const spellings = [role, 'log' as const].map((spelt) => formatVkey(noteKey(crypto, spelt, name, publicKey)));
  if (isKeyName(name) && spellings.includes(text) && isPrimeOrderPoint(publicKey))
    return noteKey(crypto, role, name, publicKey);
  const hint = `Copy the whole line that \`axiom ${role} vkey\` prints.`;
  throw logError('vkey_malformed', `"${truncate(text, 200)}" is not the verifier key of a ${role}`, hint);
}

export function parseNote(note: string): Note | undefined {
  const split = note.lastIndexOf('\n\n');
  if (split < 0 || /[^\n -\u{10ffff}]/u.test(note)) return undefined;
  const signatures = parseSignatures(note.slice(split + 2));
  return signatures && { text: note.slice(0, split + 1), signatures };
}

/** One line or more, each with its line break. */
export function parseSignatures(text: string): NoteSignature[] | undefined {
  const lines = text.split('\n');
  if (lines.pop() !== '' || lines.length === 0 || lines.length > MAX_SIGNATURES) return undefined;
  const signatures = lines.flatMap((line) => {
    const [, name = '', encoded = ''] = /^— (\S+) (\S+)$/.exec(line) ?? [];
    const bytes = fromBase64(encoded);
    return isKeyName(name) && bytes && bytes.length > ID_BYTES ? { name, bytes } : [];
  });
  return signatures.length === lines.length ? signatures : undefined;
}

export function formatSignatures(signatures: readonly NoteSignature[]): string {
  return signatures.map(({ name, bytes }) => `— ${name} ${toBase64(bytes)}\n`).join('');
}

export function formatNote({ text, signatures }: Note): string {
  return `${text}\n${formatSignatures(signatures)}`;
}

export function signNote(crypto: Primitives, text: string, name: string, signer: Signer): NoteSignature {
  return { name, bytes: concatBytes(noteKey(crypto, 'log', name, signer.publicKey).id, signer.sign(utf8(text))) };
}

export function cosignNote(crypto: Primitives, text: string, name: string, signer: Signer, now: Date): NoteSignature {
  const seconds = BigInt(Math.floor(now.getTime() / 1000));
  const time = new Uint8Array(TIME_BYTES);
  new DataView(time.buffer).setBigUint64(0, seconds);
  const { id } = noteKey(crypto, 'witness', name, signer.publicKey);
  return { name, bytes: concatBytes(id, time, signer.sign(cosignedMessage(text, seconds))) };
}

/** The lines that claim to be this key's. */
export function linesOf({ signatures }: Pick<Note, 'signatures'>, key: NoteKey): NoteSignature[] {
  return signatures.filter(({ name, bytes }) => name === key.name && equalBytes(bytes.subarray(0, ID_BYTES), key.id));
}

/** One bad line under a known key spoils the note, even beside a good one. */
export function checkNote(crypto: Primitives, note: Note, key: NoteKey): 'signed' | 'absent' | 'forged' {
  const isGood = (line: NoteSignature): boolean => {
    if (key.role === 'log') return crypto.verify(key.publicKey, utf8(note.text), line.bytes.subarray(ID_BYTES));
    const message = cosignedMessage(note.text, cosignedSeconds(line));
    return crypto.verify(key.publicKey, message, line.bytes.subarray(ID_BYTES + TIME_BYTES));
  };
  const lines = linesOf(note, key);
  return lines.length === 0 ? 'absent' : lines.every(isGood) ? 'signed' : 'forged';
}

export function cosignedSeconds({ bytes }: NoteSignature): bigint {
  return BigInt(`0x0${toHex(bytes.subarray(ID_BYTES, ID_BYTES + TIME_BYTES))}`);
}

function cosignedMessage(text: string, seconds: bigint): Uint8Array {
  return utf8(`cosignature/v1\ntime ${seconds}\n${text}`);
}
