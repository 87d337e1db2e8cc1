import { isEventType, logEvent, type LogEvent } from '../../events/catalogue.js';
import { lock } from '../../events/catalogue/profiles.js';
import { type Subject, subjectOf } from '../../events/subjects.js';
import { inputError } from '../../system/errors.js';
import { parseJson } from '../../validation/schema.js';
import { didYouMean } from '../../validation/suggest.js';
import { isAfter, type When } from '../../validation/when.js';

/** An event has to match every filter that is given. */
export interface EventFilter {
  types?: string[];
  actor?: string;
  package?: string;
  key?: string;
  env?: string;
  profile?: string;
  /** Both ends are included. */
  since?: When;
  until?: When;
}

export type ReadBlob = (digest: string) => Uint8Array | Promise<Uint8Array>;

/** Expands `package` and `package.*` to that noun's types. A misspelt type must not look like an empty history. */
export function expandTypes(typed: readonly string[]): string[] {
  const known = logEvent().options.map(({ shape }) => shape.type.value);
  return typed
    .flatMap((text) => text.split(','))
    .flatMap((type) => {
      const matches = isEventType(type)
        ? [type]
        : known.filter((name) => name.startsWith(`${type.replace(/\.\*?$/, '')}.`));
      if (matches.length > 0) return matches;
      throw inputError(
        'usage',
        `"${type}" is not a type of event`,
        `${didYouMean(type, known)}The types are ${known.join(', ')}.`,
      );
    });
}

export async function matchesFilter(event: LogEvent, filter: EventFilter, blob: ReadBlob): Promise<boolean> {
  const { types, actor, key, env, profile, since, until } = filter;
  return (
    (types === undefined || types.includes(event.type)) &&
    (since === undefined || !isBefore(event, since)) &&
    (until === undefined || !isAfter(event, until)) &&
    (actor === undefined || namesOf(event.actor).includes(actor)) &&
    (key === undefined || namesKey(event, key)) &&
    (env === undefined || isAbout(event, 'environment', env)) &&
    (profile === undefined ||
      isAbout(event, 'profile', profile) ||
      ('profile' in event.data && event.data.profile === profile)) &&
    (filter.package === undefined || (await holdsPackage(event, filter.package, blob)))
  );
}

function isBefore({ seq, time }: LogEvent, when: When): boolean {
  return 'seq' in when ? seq < when.seq : Date.parse(time) < when.time.getTime();
}

function namesOf({ uid, user, host, sudo_user }: LogEvent['actor']): (string | undefined)[] {
  return [String(uid), user, `${user}@${host}`, sudo_user, sudo_user && `${sudo_user}@${host}`];
}

function isAbout(event: LogEvent, kind: Subject['kind'], name: string): boolean {
  return 'name' in event.data && event.data.name === name && subjectOf(event)?.kind === kind;
}

/** As a subject, a signer, a root, or the cause of a refusal. */
function namesKey(event: LogEvent, key: string): boolean {
  const id = key.toUpperCase();
  return isAbout(event, 'key', key) || (/^[0-9A-F]{16}$/.test(id) && JSON.stringify(event.data).includes(id));
}

/** The package's own events, and those whose lock holds it. */
async function holdsPackage(event: LogEvent, wanted: string, blob: ReadBlob): Promise<boolean> {
  const { data, seq } = event;
  const isMeant = ({ id, name, version }: { id: string; name: string; version: string }): boolean =>
    wanted === name || wanted === `${name}@${version}` || (wanted.length >= 8 && id.startsWith(wanted));
  if (subjectOf(event)?.kind === 'package' && 'id' in data && 'version' in data) return isMeant(data);
  const digest = 'blobs' in data && data.blobs && 'lock' in data.blobs ? data.blobs.lock : undefined;
  return digest !== undefined && parseJson(await blob(digest), lock, `the lock of event ${seq}`).some(isMeant);
}
