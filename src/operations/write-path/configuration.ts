import { recordCacheConfig } from '../cache-config.js';
import { recordPolicy } from '../record-policy.js';
import { recordWitnesses } from '../record-witnesses.js';
import type { Change } from './change.js';

/** The files in etc/ are the one input that is edited in place. Each change first records any edit to them. */
const recorders: ((change: Change) => void)[] = [recordPolicy, recordCacheConfig, recordWitnesses];

export function recordConfiguration(change: Change): void {
  for (const record of recorders) record(change);
}
