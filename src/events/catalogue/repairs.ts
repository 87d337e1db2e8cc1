import * as z from 'zod';

import { count, digest } from '../../validation/schema.js';
import { defineEvent, type Descriptions } from '../envelope.js';
import { storePath } from './store.js';

const access = z.strictObject({ mode: count.max(0o7777), uid: count });

/** What was found at a path, as far as it could be read: a file's own hash, or a blob that lists all that is there. */
export const evidence = {
  digest: digest.optional(),
  blobs: z.strictObject({ inventory: digest }).optional(),
};

/** The `inventory` blob. Paths are relative to what was moved, which is `.` itself. */
export const inventory = z.array(
  z.strictObject({
    path: z.string(),
    type: z.enum(['file', 'folder', 'link', 'special']),
    ...access.shape,
    size: count.optional(),
    digest: digest.optional(),
    target: z.string().optional(),
  }),
);
export type Inventory = z.infer<typeof inventory>;

export const repairEvents = () =>
  [
    // The file goes to quarantine/<this event's seq>/<path>.
    defineEvent('file.quarantined', { path: storePath, why: z.string(), ...evidence }),
    // It was found in the quarantine, and stays where it is.
    defineEvent('file.adopted', { path: storePath, ...evidence }),
    defineEvent('file.restored', {
      path: storePath,
      mode: access.shape.mode,
      blobs: z.strictObject({ content: digest }),
    }),
    defineEvent('link.restored', { path: storePath, target: z.string() }),
    defineEvent('folder.restored', { path: storePath, mode: access.shape.mode }),
    defineEvent('permissions.restored', { path: z.union([storePath, z.literal('.')]), from: access, to: access }),
    defineEvent('schema.restored', { why: z.string() }),
    // The events that follow, in the same operation, do the work.
    defineEvent('store.rolled_back', { to: count, keys: z.boolean(), configuration: z.literal(true).optional() }),
  ] as const;

function describeAccess({ mode, uid }: z.infer<typeof access>): string {
  return `mode ${mode.toString(8)}, uid ${uid}`;
}

export const repairDescriptions: Descriptions<typeof repairEvents> = {
  'file.quarantined': ({ path, why }) => `moved ${path} to quarantine: ${why}`,
  'file.adopted': ({ path }) => `kept ${path}, which no event had put there`,
  'file.restored': ({ path }) => `restored ${path}`,
  'link.restored': ({ path, target }) => `restored the link ${path} to ${target}`,
  'folder.restored': ({ path }) => `restored the folder ${path}`,
  'permissions.restored': ({ path, from, to }) => `set ${path} from ${describeAccess(from)} to ${describeAccess(to)}`,
  'schema.restored': ({ why }) => `restored the database's schema: ${why}`,
  'store.rolled_back': ({ to, keys, configuration }) =>
    `rolled profiles${keys ? ', keys' : ''}${configuration ? ', configuration' : ''} and environments back to event ${to}`,
};
