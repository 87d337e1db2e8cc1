// A record is one line of UTF-8, at most 65,535 bytes:
//
//   {"event":BODY,"sig":"<88 characters of base64>"}
//
// BODY is canonical JSON, and `sig` is Ed25519 over "axiom-event-v1\n" and BODY. The record's hash is SHA-256 of a
// zero byte and the record: the next event's `prev`, and an RFC 6962 leaf.
import type { Primitives } from '../crypto/primitives.js';
import { fromBase64, toBase64, utf8 } from '../system/bytes.js';
import { canonicalJson } from './canonical-json.js';
import { logError } from './errors.js';

export const MAX_RECORD_BYTES = 65_535;
export const NO_PREVIOUS = '0'.repeat(64);

const OPENING = '{"event":';
const BEFORE_SIGNATURE = ',"sig":"';
const CLOSING = '"}';
const TRAILER_LENGTH = BEFORE_SIGNATURE.length + 88 + CLOSING.length;

// A class, for the reason given at `Link`.
export class Frame {
  constructor(
    readonly body: string,
    readonly signature: string,
  ) {}
}

export function sealRecord(event: object, sign: (message: Uint8Array) => Uint8Array): string {
  const body = canonicalJson(event);
  const record = `${OPENING}${body}${BEFORE_SIGNATURE}${toBase64(sign(utf8(signedText(body))))}${CLOSING}`;
  if (!fitsRecord(record)) {
    throw logError(
      'record_too_large',
      `an event would be over ${MAX_RECORD_BYTES} bytes`,
      'Do the work in smaller steps.',
    );
  }
  return record;
}

export function fitsRecord(record: string): boolean {
  // No UTF-16 unit takes more than three bytes, so most records need not be encoded to tell.
  return record.length * 3 <= MAX_RECORD_BYTES || utf8(record).length <= MAX_RECORD_BYTES;
}

/** Cuts by position, so that the bytes which are checked are the bytes which are parsed. */
export function splitRecord(record: string): Frame | undefined {
  const end = record.length - TRAILER_LENGTH;
  const isFramed = record.startsWith(OPENING) && record.startsWith(BEFORE_SIGNATURE, end) && record.endsWith(CLOSING);
  if (end <= OPENING.length || !isFramed) return undefined;
  return new Frame(record.slice(OPENING.length, end), record.slice(end + BEFORE_SIGNATURE.length, -CLOSING.length));
}

export function isSignedBy(crypto: Primitives, frame: Frame, logKey: Uint8Array): boolean {
  const signature = fromBase64(frame.signature);
  return signature !== undefined && crypto.verify(logKey, signedText(frame.body), signature);
}

export function recordHash(crypto: Primitives, record: string): string {
  return crypto.sha256Hex(`\0${record}`);
}

function signedText(body: string): string {
  return `axiom-event-v1\n${body}`;
}
