import * as z from 'zod';

import { defineEvent, type Descriptions } from '../envelope.js';

export const trustEvents = [
  defineEvent('key.added', { id: z.string(), name: z.string(), public_key: z.base64() }),
] as const;

export const trustDescriptions: Descriptions<typeof trustEvents> = {
  'key.added': ({ id, name }) => `trusted key ${id} (${name})`,
};
