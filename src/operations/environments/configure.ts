// Sees to it that a lock's maintainer scripts have run, and that what they made is in the store.
import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';

import type { Configured, LockedPackage } from '../../build/configure/configure.js';
import type { ConflictPolicy } from '../../events/catalogue/environments.js';
import { parseListing } from '../../packages/listing.js';
import { packagePath } from '../../projections/paths.js';
import { findProfile } from '../../projections/profiles.js';
import type { PackageRow } from '../../projections/rows.js';
import {
  assertConfiguringAllowed,
  configuredFor,
  hasScripts,
  isConfiguringKey,
  lockDigest,
} from '../../rules/configured.js';
import { inPriorityOrder } from '../../rules/events/environments.js';
import { usablePackages } from '../../rules/usable-packages.js';
import { syncTrees } from '../../store/files/sync-trees.js';
import { readRepositoryKey } from '../../store/repository-keys.js';
import { signStaged } from '../../store/sign-staged.js';
import type { Workspace } from '../../store/workspace.js';
import type { SigningKey } from '../../trust/signing-key.js';
import { addStoreKey } from '../keys/store-keys.js';
import { admitMade } from '../packages/import.js';
import type { Change } from '../write-path/change.js';
import { Postponed } from '../write-path/postponed.js';

const KEY_NAME = 'configuring';

/** What each command has made so far, by the digest of the lock. */
const made = new WeakMap<Workspace, Map<string, Configured>>();

/**
 * Imports the configured package of a profile's lock, unless the store has it or there are no scripts. Scripts can take
 * long, so the first call postpones the decision while they run. Returns whether a dry run left scripts unrun.
 */
export function ensureConfigured(change: Change, profile: string, policy: ConflictPolicy): boolean {
  const { state, context, workspace } = change;
  const lock = inPriorityOrder(findProfile(state, profile));
  if (!hasScripts({ state, blob: (digest) => change.blob(digest) }, lock)) return false;
  assertConfiguringAllowed(state, true);
  if (configuredFor(state, lock)) return false;
  if (change.isPreview) {
    context.reporter.note(`The maintainer scripts of profile ${profile} would be run.`);
    return true;
  }

  const digest = lockDigest(lock);
  const ready = made.get(workspace) ?? new Map<string, Configured>();
  made.set(workspace, ready);
  const configured = ready.get(digest);
  if (configured) {
    const signed = signStaged(configured.staged, configuringKey(change), configured.record);
    change.beforeCommit(() => syncTrees([signed.directory]));
    admitMade(change, signed);
    return false;
  }

  const packages = usablePackages(state, lock).map((row) => locate(change, row));
  throw new Postponed(async () => {
    const { configurePackages } = await import('../../build/configure/configure.js');
    const into = mkdtempSync(join(workspace.directory(), 'configured-'));
    ready.set(digest, await configurePackages(packages, policy, into, context.reporter));
  });
}

function locate(change: Change, row: PackageRow): LockedPackage {
  const { id, name, version, revision, metadata, blobs } = row;
  const directory = change.stagedPackages.get(id) ?? change.context.layout.path(packagePath(row));
  const entries = parseListing(change.blob(blobs.listing));
  return { id, name, version, revision, metadata, entries, from: join(directory, 'root') };
}

/** The keys that a change has made are not on disk until it commits. */
const newKeys = new WeakMap<Change, SigningKey>();

/** This store's key for configured packages. A new one takes the place of one that was withdrawn or lost. */
function configuringKey(change: Change): SigningKey {
  const { state, context } = change;
  const trusted = state.keys.values().filter(({ id, status }) => status === 'trusted' && isConfiguringKey(state, id));
  const known = newKeys.get(change) ?? trusted.flatMap(({ id }) => readRepositoryKey(context.layout, id) ?? [])[0];
  if (known) return known;

  const key = addStoreKey(change, KEY_NAME, ['configuring']);
  newKeys.set(change, key);
  return key;
}
