import { existsSync } from 'node:fs';
import { resolve } from 'node:path';

/** A URL as it was typed, or the absolute path of a folder. `example.org/cache` is a mistyped URL, not a folder. */
export function typedLocation(text: string): string {
  const isFolder = !/^[a-z][a-z0-9+.-]*:/i.test(text) && (text.startsWith('.') || existsSync(text));
  return isFolder ? resolve(text) : text;
}
