import { cacheConfigOf } from '../../projections/caches.js';
import { storeOf } from '../../projections/store.js';
import { recordedPolicy } from '../../projections/trust.js';
import type { AuditContext } from './context.js';

export interface ConfigurationFile {
  path: string;
  code: string;
  /** Absent where the log records no such file. */
  bytes: Uint8Array | undefined;
  seq: number;
}

/** The files in etc/ as the log last recorded them. */
export function configurationFiles({ state, blob }: AuditContext): ConfigurationFile[] {
  const file = (name: string, code: string, digest?: string, seq = storeOf(state).seq): ConfigurationFile => ({
    path: `etc/${name}`,
    code,
    bytes: digest === undefined ? undefined : blob(digest),
    seq,
  });
  const [policy, caches, { witnesses }] = [recordedPolicy(state), cacheConfigOf(state), storeOf(state)];
  return [
    file('policy.yaml', 'policy_changed', policy?.file, policy?.seq),
    file('cache.yaml', 'configuration_changed', caches?.file, caches?.seq),
    file('witnesses.yaml', 'configuration_changed', witnesses?.digest, witnesses?.seq),
  ];
}
