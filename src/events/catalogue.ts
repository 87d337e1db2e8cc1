import * as z from 'zod';

import { once } from '../system/once.js';
import { safeParse } from '../validation/schema.js';
import type { Body } from './body.js';
import { cacheDescriptions, cacheEvents } from './catalogue/caches.js';
import { environmentDescriptions, environmentEvents } from './catalogue/environments.js';
import { incidentDescriptions, incidentEvents } from './catalogue/incidents.js';
import { packageDescriptions, packageEvents } from './catalogue/packages.js';
import { profileDescriptions, profileEvents } from './catalogue/profiles.js';
import { repairDescriptions, repairEvents } from './catalogue/repairs.js';
import { repositoryDescriptions, repositoryEvents } from './catalogue/repositories.js';
import { storeDescriptions, storeEvents } from './catalogue/store.js';
import { trustDescriptions, trustEvents } from './catalogue/trust.js';
import { zfsDescriptions, zfsEvents } from './catalogue/zfs.js';

/** Building every event's schema is a tenth of a short command's time, so it waits until an event is read. */
export const logEvent = once(() =>
  z.discriminatedUnion('type', [
    ...storeEvents(),
    ...trustEvents(),
    ...packageEvents(),
    ...profileEvents(),
    ...environmentEvents(),
    ...repairEvents(),
    ...incidentEvents(),
    ...zfsEvents(),
    ...cacheEvents(),
    ...repositoryEvents(),
  ]),
);

export type LogEvent = z.infer<ReturnType<typeof logEvent>>;
const schemasByType = once(
  () => new Map<unknown, z.ZodType<LogEvent>>(logEvent().options.map((schema) => [schema.shape.type.value, schema])),
);

/** Holds a body against its own type's schema. Compiled as one, they are too large for V8 to optimize. */
export function checkEvent(body: Body | undefined): z.ZodSafeParseResult<LogEvent> {
  return safeParse(schemasByType().get(body?.type) ?? logEvent(), body);
}

export type EventType = LogEvent['type'];
export type Events = { [Event in LogEvent as Event['type']]: Event };

/** What a decision says happened. The write path adds who, when and where in the chain. */
export type Draft = { [Type in EventType]: { type: Type; data: Events[Type]['data'] } }[EventType];

/** The events of one area of the catalogue. */
export type TypesOf<Area extends () => readonly z.ZodType<LogEvent>[]> = z.infer<ReturnType<Area>[number]>['type'];

/** What to do for each type of event. Null says that there is nothing to do, so a forgotten type does not compile. */
export type Handlers<Context, Result = void, Types extends EventType = EventType> = {
  [Type in Types]: ((event: Events[Type], context: Context) => Result) | null;
};

export function handle<Context, Result, Type extends EventType>(
  handlers: Partial<Handlers<Context, Result>>,
  event: Events[Type] & { type: Type },
  context: Context,
): Result | undefined {
  const handler: Partial<Handlers<Context, Result>>[Type] = handlers[event.type];
  return handler?.(event, context);
}

const descriptions: { [Type in EventType]: (data: Events[Type]['data']) => string } = {
  ...storeDescriptions,
  ...trustDescriptions,
  ...packageDescriptions,
  ...profileDescriptions,
  ...environmentDescriptions,
  ...repairDescriptions,
  ...incidentDescriptions,
  ...zfsDescriptions,
  ...cacheDescriptions,
  ...repositoryDescriptions,
};

/** One plain line, with the actor as its unspoken subject. It holds outside text, so escape it for its medium. */
export function describeEvent<Type extends EventType>(event: { type: Type; data: Events[Type]['data'] }): string {
  return descriptions[event.type](event.data);
}

export function isEventType(type: string): type is EventType {
  return Object.hasOwn(descriptions, type);
}
