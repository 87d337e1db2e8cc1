import { fromUtf8 } from '../system/bytes.js';
import { readJson } from '../validation/schema.js';

interface JsonBlob {
  text: string;
  /** No schema has seen it. It may be shared, so it must not be changed. */
  json: unknown;
}

let last: (JsonBlob & { bytes: Uint8Array }) | undefined;

/** An event's rule and then its projection read the same blob, so the last one is kept. */
export function readJsonBlob(bytes: Uint8Array, what: string): JsonBlob {
  if (last?.bytes === bytes) return last;
  const text = fromUtf8(bytes) ?? '';
  last = { bytes, text, json: readJson(text, what) };
  return last;
}
