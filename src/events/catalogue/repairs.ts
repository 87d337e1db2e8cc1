import * as z from 'zod';

import { defineEvent, type Descriptions } from '../envelope.js';
import { storePath } from './store.js';

export const repairEvents = [
  // The file goes to quarantine/<this event's seq>/<path>.
  defineEvent('file.quarantined', { path: storePath, why: z.string() }),
] as const;

export const repairDescriptions: Descriptions<typeof repairEvents> = {
  'file.quarantined': ({ path, why }) => `moved ${path} to quarantine: ${why}`,
};
