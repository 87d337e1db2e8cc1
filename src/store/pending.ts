// What the writer says it is about to do, so that the next one can finish it or undo it, and touch nothing else.
import * as z from 'zod';

import { canonicalBytes } from '../events/canonical-json.js';
import { packageRef } from '../events/catalogue/packages.js';
import { ifExists, readInputFile } from '../system/files.js';
import { MiB } from '../system/sizes.js';
import { count, parseJson, safeName } from '../validation/schema.js';
import { removeFile, replaceFile, temporaryName } from './durable.js';
import type { Layout } from './layout.js';

const creation = z.discriminatedUnion('kind', [
  z.strictObject({ kind: z.literal('package'), ...packageRef.shape }),
  z.strictObject({ kind: z.literal('generation'), name: safeName, generation: count }),
  z.strictObject({ kind: z.literal('replacement'), name: safeName, generation: count }),
  z.strictObject({ kind: z.literal('backend'), name: z.string() }),
]);
/** Something that is made before the event that names it. */
export type Creation = z.infer<typeof creation>;

const pending = z.strictObject({
  op: safeName,
  /** Lets a reader tell an operation under way from one that crashed. */
  pid: count,
  /** The first event's sequence number: a log longer than this has committed the operation. */
  from: count,
  creations: z.array(creation),
});
export type Pending = z.infer<typeof pending>;

export function announce(layout: Layout, operation: Pending): void {
  replaceFile(layout.pending, canonicalBytes(operation));
}

export function readPending(layout: Layout): Pending | undefined {
  const bytes = ifExists(() => readInputFile(layout.pending, 256 * MiB));
  return bytes && parseJson(bytes, pending, layout.pending);
}

export function clearPending(layout: Layout): void {
  removeFile(temporaryName(layout.pending));
  removeFile(layout.pending);
}
