import * as z from 'zod';

import { count, sha256Hex, timestamp } from '../validation/schema.js';

export const actor = z.strictObject({
  uid: count,
  user: z.string(),
  host: z.string(),
  sudo_user: z.string().optional(),
});
export type Actor = z.infer<typeof actor>;

const envelope = {
  v: z.literal(1),
  seq: count,
  prev: sha256Hex,
  time: timestamp,
  op: z.string(),
  actor,
  reason: z.string().optional(),
};

type EventSchema<Type extends string, Data extends z.ZodRawShape> = z.ZodObject<
  typeof envelope & { type: z.ZodLiteral<Type>; data: z.ZodObject<Data, z.core.$strict> },
  z.core.$strict
>;

/** Every blob that an event needs is named in `data.blobs`, so an export can be made without knowing the type. */
export function defineEvent<Type extends string, Data extends z.ZodRawShape>(
  type: Type,
  data: Data,
): EventSchema<Type, Data> {
  return z.strictObject({ ...envelope, type: z.literal(type), data: z.strictObject(data) });
}

/** One plain line for each event of an area. */
export type Descriptions<Area extends () => readonly z.ZodType<{ type: string; data: unknown }>[]> = {
  [Event in z.infer<ReturnType<Area>[number]> as Event['type']]: (data: Event['data']) => string;
};
