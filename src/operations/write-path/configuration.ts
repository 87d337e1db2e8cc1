import { recordPolicy } from '../keys/record-policy.js';
import { recordWitnesses } from '../log/record-witnesses.js';
import { recordCacheConfig } from '../sources/cache-config.js';
import type { Change } from './change.js';

/** The files in etc/ are the one input that is edited in place. Each change first records any edit to them. */
const recorders: ((change: Change) => void)[] = [recordPolicy, recordCacheConfig, recordWitnesses];

export function recordConfiguration(change: Change): void {
  for (const record of recorders) record(change);
}
