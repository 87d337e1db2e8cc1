// How format 1 kept its projections. Readers never migrate a store, so they read these rows as they are.
import type { Database } from 'better-sqlite3';

import { nodeCrypto } from '../crypto/node.js';
import { digestOf } from '../crypto/primitives.js';
import { parseBody } from '../events/body.js';
import { canonicalBytes, canonicalJson } from '../events/canonical-json.js';
import { packagesOf } from '../projections/environments.js';
import type { State } from '../projections/state.js';

export const FORMAT_1_PROJECTIONS: ReadonlySet<string> = new Set([
  'store',
  'packages',
  'package_names',
  'keys',
  'policy',
  'profiles',
  'environments',
  'generations',
  'snapshots',
  'quotas',
  'senders',
  'zfs_commands',
  'cache_config',
  'cache_indexes',
]);

/**
 * A generation's row repeated its lock, and now names it. The name is worked out from the row and not from the log, so
 * a row that was altered is still a finding afterwards.
 */
export function generationFromFormat1(value: string): string {
  const { packages, ...row } = parseBody(value) ?? {};
  if (packages === undefined) return value;
  return canonicalJson({ ...row, lock: digestOf(nodeCrypto, canonicalBytes(packages)) });
}

export function generationInFormat1(state: State, key: string): string | undefined {
  const row = state.generations.get(key);
  return row && canonicalJson({ ...row, lock: undefined, packages: packagesOf(state, row) });
}

export function migrateRowsFromFormat1(database: Database): void {
  database.function('from_format_1', (value) => generationFromFormat1(String(value)));
  database.exec('UPDATE generations SET value = from_format_1(value)');
}
