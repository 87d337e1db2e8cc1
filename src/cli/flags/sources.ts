import { existsSync } from 'node:fs';
import { resolve } from 'node:path';

import { Flags } from '@oclif/core';

import { readCa } from '../../net/ca.js';
import { DEFAULT_PRIORITY, MAX_PRIORITY, MAX_TIMEOUT_SECONDS } from '../../rules/cache-file.js';
import { DEFAULT_TIMEOUT_SECONDS } from '../../sources/remote.js';
import { parseDuration, parseInteger } from '../../validation/numbers.js';

/** What caches and repositories both take. */
export const sourceFlags = {
  priority: Flags.string({ summary: 'Higher comes first.', default: String(DEFAULT_PRIORITY), helpValue: 'N' }),
  ca: Flags.string({ summary: "A private authority's certificate, to trust for this server.", helpValue: 'FILE' }),
  timeout: Flags.string({
    summary: `Give up on a stalled transfer after this long: seconds, or as in 2m. Default ${DEFAULT_TIMEOUT_SECONDS}.`,
    helpValue: 'TIME',
  }),
};

export function readSourceFlags({ priority, ca, timeout }: { priority: string; ca?: string; timeout?: string }): {
  priority: number;
  ca?: string;
  timeout?: number;
} {
  if (ca !== undefined) readCa(ca);
  return {
    priority: parseInteger(priority, '--priority', -MAX_PRIORITY, MAX_PRIORITY),
    ...(ca !== undefined && { ca: resolve(ca) }),
    ...(timeout !== undefined && {
      timeout: Math.ceil(parseDuration(timeout, '--timeout', 's', MAX_TIMEOUT_SECONDS * 1000) / 1000),
    }),
  };
}

/** A URL as it was typed, or the absolute path of a folder. `example.org/cache` is a mistyped URL, not a folder. */
export function typedLocation(text: string): string {
  const isFolder = !/^[a-z][a-z0-9+.-]*:/i.test(text) && (text.startsWith('.') || existsSync(text));
  return isFolder ? resolve(text) : text;
}
