import { cacheConfigOf } from './caches.js';
import type { State } from './state.js';
import { storeOf } from './store.js';
import { recordedPolicy } from './trust.js';

export interface RecordedFile {
  path: string;
  /** It is absent where the log records no such file. */
  digest: string | undefined;
  seq: number;
}

/** The files in etc/ as the log last recorded them. */
export function recordedConfiguration(state: State): RecordedFile[] {
  const [policy, caches, { witnesses, seq }] = [recordedPolicy(state), cacheConfigOf(state), storeOf(state)];
  return [
    { path: 'etc/policy.yaml', digest: policy?.file, seq: policy?.seq ?? seq },
    { path: 'etc/cache.yaml', digest: caches?.file, seq: caches?.seq ?? seq },
    { path: 'etc/witnesses.yaml', digest: witnesses?.digest, seq: witnesses?.seq ?? seq },
  ];
}
