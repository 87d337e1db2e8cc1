// Every path that may be in a store, but for the insides of packages and generations. All else is a stray.
import { posix } from 'node:path';

import { recordedConfiguration } from '../../projections/configuration.js';
import { keptGenerations } from '../../projections/environments.js';
import { generationPath, packagePath, QUARANTINE, STORE_FOLDERS } from '../../projections/paths.js';
import { storeOf } from '../../projections/store.js';
import { allViews, type View } from '../../projections/views.js';
import { BACKEND_TRAITS } from '../../store/backend.js';
import { COSIGNATURES, COSIGNED_CHECKPOINT } from '../../store/checkpoints.js';
import { temporaryName } from '../../store/durable.js';
import { PUBLISH_FILE } from '../../store/config-file.js';
import { INDEXES, KEPT_INDEX_NAME } from '../../store/layout.js';
import { REPOSITORY_KEY_NAME, REPOSITORY_KEYS } from '../../store/repository-keys.js';
import { utf8 } from '../../system/bytes.js';
import { AxiomError } from '../../system/errors.js';
import { decoded, publicKeyPem } from '../../trust/key-id.js';
import { ADVISORIES_FILE } from '../advisories/configuration.js';
import type { AuditContext } from './context.js';

export interface Expected {
  /** A `tree` is a folder whose inside is another examiner's business, and `evidence` can be anything at all. */
  type: 'file' | 'link' | 'folder' | 'tree' | 'evidence' | 'nothing';
  seq: number;
  /** Without one, any mode will do that lets only the owner write. */
  mode?: number;
  bytes?: Uint8Array;
  target?: string;
  optional?: boolean;
  /** The names of the plain files that may be in this folder without an event for each. */
  mayHold?: RegExp;
  /** The store cannot work without it, so a repair does not move whatever stands in its place. */
  vital?: boolean;
  /** The finding's code where it differs or is missing, if there is one more telling than the usual. */
  code?: string;
}

export type Expectations = Map<string, Expected>;

/** Axiom's working files, which come and go. */
const WORKING_FILES = [
  'log/events.db-journal',
  'log/pending.json',
  'log/.pending.json.new',
  COSIGNED_CHECKPOINT,
  temporaryName(COSIGNED_CHECKPOINT),
  COSIGNATURES,
  temporaryName(COSIGNATURES),
  'log/private/writer.lock',
  'log/private/writer.txt',
  'log/private/reserve',
  'log/private/events.db.new',
  'log/private/events.db.new-journal',
];

/** What the write path needs to be sound before it starts. It follows from no event but the first. */
export function foundations(isOriginal: boolean): Expectations {
  const vital = { seq: 0, vital: true };
  // Whoever made a copy as another user could not read the private parts.
  const isOptional = (mode: number): boolean => !isOriginal && (mode & 0o077) === 0;
  return new Map<string, Expected>([
    ['.', { ...vital, type: 'folder' }],
    ['etc', { ...vital, type: 'folder', optional: true }],
    ...STORE_FOLDERS.map(([path, mode]): [string, Expected] => [
      path,
      { ...vital, type: 'folder', mode, optional: isOptional(mode) },
    ]),
    ['log/events.db', { ...vital, type: 'file', mode: 0o644 }],
    ['log/private/log.key', { ...vital, type: 'file', mode: 0o600, optional: !isOriginal, code: 'log_key_missing' }],
  ]);
}

/** Each folder comes before what it holds. */
export function expectationsOf(context: AuditContext, workspaces: readonly string[]): Expectations {
  const { state, facts, owner } = context;
  const expectations = foundations(owner === facts.creator);
  const expect = (path: string, expected: Expected): void => {
    const parent = posix.dirname(path);
    const mode = parent.startsWith(QUARANTINE) ? undefined : 0o755;
    if (!expectations.has(parent)) expect(parent, { type: 'folder', seq: expected.seq, mode, optional: true });
    expectations.set(path, expected);
  };
  const transient = { seq: 0, optional: true, vital: true };

  for (const path of WORKING_FILES) expect(path, { ...transient, type: 'file' });
  for (const name of ['log.key.next', '.log.key.next.new'])
    expect(`log/private/${name}`, { ...transient, type: 'file', mode: 0o600 });
  const firstKey = utf8(publicKeyPem(decoded(facts.firstLogKey)));
  expect('log/log.pub', { type: 'file', seq: 0, mode: 0o644, bytes: firstKey, code: 'log_key_replaced' });
  for (const op of workspaces) {
    expect(`log/private/operations/${op}`, { ...transient, type: 'file' });
    expect(`store/tmp/${op}`, { ...transient, type: 'tree' });
  }
  for (const [name, type] of Object.entries(BACKEND_TRAITS[storeOf(state).backend].privateFiles))
    expect(`log/private/${name}`, { ...transient, type });

  // A kept index is checked at each use, and a private key counts for nothing until an event names it.
  expect(INDEXES, { type: 'folder', seq: 0, optional: true, mayHold: KEPT_INDEX_NAME });
  expect(REPOSITORY_KEYS, { type: 'folder', seq: 0, optional: true, mode: 0o700, mayHold: REPOSITORY_KEY_NAME });

  for (const name of facts.certificates) expect(`etc/${name}`, { ...transient, type: 'file' });
  for (const name of [ADVISORIES_FILE, PUBLISH_FILE]) expect(`etc/${name}`, { type: 'file', seq: 0, optional: true });
  for (const { path, digest, seq } of recordedConfiguration(state)) {
    const code = path === 'etc/policy.yaml' ? 'policy_changed' : 'configuration_changed';
    expect(
      path,
      digest ? { type: 'file', seq, code, bytes: blobIfSound(context, digest) } : { type: 'nothing', seq, code },
    );
  }
  for (const view of allViews(state)) if (view.kind !== 'absent') expect(view.path, expectedView(view));
  for (const row of state.packages.values()) expect(packagePath(row), { type: 'tree', seq: row.seq, optional: true });
  for (const row of keptGenerations(state)) expect(generationPath(row), { type: 'tree', seq: row.seq, optional: true });
  // The owner may clear the quarantine out.
  for (const [path, seq] of facts.quarantined) expect(path, { type: 'evidence', seq, optional: true });
  return expectations;
}

/** A blob that is missing or altered is a finding of the log, and the rest of the audit goes on without it. */
function blobIfSound({ blob }: AuditContext, digest: string): Uint8Array | undefined {
  try {
    return blob(digest);
  } catch (error) {
    if (error instanceof AxiomError) return undefined;
    throw error;
  }
}

function expectedView(view: Exclude<View, { kind: 'absent' }>): Expected {
  return view.kind === 'link'
    ? { type: 'link', seq: view.seq, target: view.target, code: 'environment_switched' }
    : { type: 'file', seq: view.seq, mode: 0o644, bytes: utf8(view.text) };
}
