import { handle, type Handlers, type LogEvent } from '../events/catalogue.js';
import { cacheProjection } from './caches.js';
import { environmentProjection } from './environments.js';
import { packageProjection } from './packages.js';
import { keptOf } from './past-events.js';
import { profileProjection } from './profiles.js';
import { repositoryProjection } from './repositories.js';
import type { Projecting } from './state.js';
import { advanceStore, storeProjection } from './store.js';
import { trustProjection } from './trust.js';
import { zfsProjection } from './zfs.js';

const projections: Handlers<Projecting> = {
  ...storeProjection,
  ...trustProjection,
  ...packageProjection,
  ...profileProjection,
  ...environmentProjection,
  ...zfsProjection,
  ...cacheProjection,
  ...repositoryProjection,
  'file.quarantined': null,
  'file.adopted': null,
  'file.restored': null,
  'link.restored': null,
  'folder.restored': null,
  'permissions.restored': null,
  'schema.restored': null,
  'store.rolled_back': null,
  'audit.recorded': null,
  'findings.acknowledged': null,
  'log.truncation_accepted': null,
};

/** Applies one event. The write path and replay both come through here. */
export function evolve(event: LogEvent, projecting: Projecting): void {
  advanceStore(projecting.state, event);
  handle(projections, event, projecting);
  const kept = keptOf(event);
  if (kept !== undefined) projecting.state.past_events.put(String(event.seq), kept);
}
