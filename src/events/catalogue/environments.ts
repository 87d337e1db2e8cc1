import * as z from 'zod';

import { count, digest, safeName } from '../../validation/schema.js';
import { plural } from '../../validation/text.js';
import { defineEvent, type Descriptions } from '../envelope.js';
import { evidence } from './repairs.js';
import { settings } from './settings.js';

export const conflictPolicy = z.enum(['error', 'priority']);
export type ConflictPolicy = z.infer<typeof conflictPolicy>;

/** Which generator made a generation's scripts and launchers. It is absent for the first, which format 1 used. */
export const scriptsVersion = z.literal(2).optional();

const generation = { name: safeName, generation: count };
/** The snapshot that was taken first, where the backend has them. */
export const snapshot = z.string().optional();

export const environmentEvents = () =>
  [
    defineEvent('env.realized', {
      ...generation,
      profile: safeName,
      packages: count,
      conflict_policy: conflictPolicy,
      settings: settings.optional(),
      scripts: scriptsVersion,
      // The lock is in order of priority here.
      blobs: z.strictObject({ lock: digest, activate: digest }),
    }),
    defineEvent('env.rolled_back', generation),
    defineEvent('env.destroyed', { name: safeName, snapshot }),
    defineEvent('env.generation_collected', { ...generation, snapshot }),
    // What stood there goes to quarantine/<this event's seq>/.
    defineEvent('env.generation_rebuilt', { ...generation, ...evidence }),
    // A generation of format 1 gets today's scripts. If it is on disk, the same change rebuilds it.
    defineEvent('env.scripts_updated', {
      ...generation,
      scripts: scriptsVersion.unwrap(),
      blobs: z.strictObject({ activate: digest }),
    }),
  ] as const;

export const environmentDescriptions: Descriptions<typeof environmentEvents> = {
  'env.realized': (data) =>
    `realized environment ${data.name}, generation ${data.generation}, from profile ${data.profile} (${plural(data.packages, 'package')})`,
  'env.rolled_back': (data) => `rolled environment ${data.name} back to generation ${data.generation}`,
  'env.destroyed': (data) => `destroyed environment ${data.name}`,
  'env.generation_collected': (data) => `collected generation ${data.generation} of environment ${data.name}`,
  'env.scripts_updated': (data) => `updated the scripts of generation ${data.generation} of environment ${data.name}`,
  'env.generation_rebuilt': (data) => `rebuilt generation ${data.generation} of environment ${data.name}`,
};
