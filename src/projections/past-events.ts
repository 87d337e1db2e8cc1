// The little that a rule has to know of an event long after it. A store reads it from the event, and has no table of it.
import { canonicalJson } from '../events/canonical-json.js';
import type { Events, LogEvent } from '../events/catalogue.js';
import type { ProfileRow } from './rows.js';
import type { State } from './state.js';
import { storeOf } from './store.js';

export function keptOf({ type, data }: LogEvent): string | undefined {
  switch (type) {
    case 'store.created':
    case 'log.key_rotated':
      return data.log_key;
    case 'profile.created':
    case 'profile.changed':
    case 'profile.resolved':
    case 'profile.rolled_back':
      return profileVersionText(data);
    default:
      return undefined;
  }
}

/** Two events make the same version of a profile exactly if this is equal. A long log holds many, so it is short. */
export function profileVersionText(data: Events['profile.created']['data']): string {
  const { name, parent, resolved, settings, blobs } = data;
  const digests = [blobs.profile, blobs.lock].map((digest) => digest?.slice('sha256:'.length));
  return [name, parent, Number(resolved), ...digests, settings && canonicalJson(settings)].join(' ');
}

export function firstLogKeyOf(state: State): string | undefined {
  return state.past_events.get('0');
}

/** Every key that the log has had, the one in force among them. */
export function formerLogKeys(state: State): string[] {
  return [0, ...(storeOf(state).rotations ?? [])].flatMap((seq) => state.past_events.get(String(seq)) ?? []);
}

/** The digests that the profile's last event named. */
export function blobsOfProfile(state: State, { seq }: ProfileRow): { profile?: string; lock?: string } {
  const [, , , profile, lock] = state.past_events.get(String(seq))?.split(' ', 5) ?? [];
  return { profile: profile ? `sha256:${profile}` : undefined, lock: lock ? `sha256:${lock}` : undefined };
}
