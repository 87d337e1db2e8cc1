import { handle, type Handlers, type LogEvent } from '../events/catalogue.js';
import { cacheProjection } from './caches.js';
import { environmentProjection } from './environments.js';
import { packageProjection } from './packages.js';
import { profileProjection } from './profiles.js';
import type { Projecting } from './state.js';
import { advanceStore } from './store.js';
import { trustProjection } from './trust.js';
import { zfsProjection } from './zfs.js';

const projections: Handlers<Projecting> = {
  ...trustProjection,
  ...packageProjection,
  ...profileProjection,
  ...environmentProjection,
  ...zfsProjection,
  ...cacheProjection,
};

/** Applies one event. The write path and replay both come through here. */
export function evolve(event: LogEvent, projecting: Projecting): void {
  advanceStore(projecting.state, event);
  handle(projections, event, projecting);
}
