// The configured package holds what the maintainer scripts of one lock made. No profile's lock has it: each host makes
// its own, and it is the last package of each generation that is realized from that lock.
import * as z from 'zod';

import { portableCrypto } from '../crypto/portable.js';
import { digestOf } from '../crypto/primitives.js';
import type { Lockfile } from '../events/catalogue/profiles.js';
import { DPKG_INFO } from '../packages/debian/layout.js';
import { parseListing } from '../packages/listing.js';
import type { PackageMetadata } from '../packages/metadata-schema.js';
import { currentGenerations } from '../projections/environments.js';
import { packagesAnswering } from '../projections/packages.js';
import type { PackageRow } from '../projections/rows.js';
import type { Projecting, State } from '../projections/state.js';
import { policyOf } from '../projections/trust.js';
import { defineErrors, Exit } from '../system/errors.js';
import type { Signer } from '../trust/key-record.js';
import { parseProvenance } from '../trust/provenance.js';
import { standingOf } from '../trust/standing.js';

export const CONFIGURED = 'axiom-configured';

const configuringError = defineErrors({
  configuring_forbidden: Exit.security,
  configuring_required: Exit.security,
  configured_invalid: Exit.security,
});

const SCRIPT_LINE = new RegExp(String.raw`^\./${DPKG_INFO}/\S+\.(?:pre|post)inst type=file `, 'm');

const provenanceInputs = z.object({ lock: z.string(), dependencies: z.array(z.object({ id: z.string() })) });

type Ids = readonly { id: string }[];

/** It names a set of packages, whatever their order and whichever of them were asked for. */
export function lockDigest(packages: Ids): string {
  const lines = packages.map(({ id }) => `${id}\n`);
  return digestOf(portableCrypto, lines.sort().join(''));
}

/** A generation's packages, as its profile's lock had them. */
export function withoutConfigured<Entry extends { name: string }>(packages: readonly Entry[]): Entry[] {
  return packages.filter(({ name }) => name !== CONFIGURED);
}

export function hasScripts({ state, blob }: Projecting, packages: Ids): boolean {
  return packages.some(({ id }) => {
    const row = state.packages.get(id);
    if (row?.metadata.version_scheme !== 'debian') return false;
    return SCRIPT_LINE.test(new TextDecoder().decode(blob(row.blobs.listing)));
  });
}

/** The usable configured package of a lock, if the store has one. */
export function configuredFor(state: State, packages: Ids): PackageRow | undefined {
  const rows = packagesAnswering(state, CONFIGURED);
  if (rows.length === 0) return undefined;
  const digest = lockDigest(packages);
  return rows.findLast(
    (row) => row.metadata.configures === digest && isMadeHere(state, row) && standingOf(row, state.keys).usable,
  );
}

/** It can replace any file of any package, so no key but this store's own for the purpose may vouch for it. */
function isMadeHere(state: State, { signers, provenance }: PackageRow): boolean {
  const signer = provenance?.signer;
  if (!signer || signer.root || !isConfiguringKey(state, signer.key_id)) return false;
  return signers.some(({ key_id }) => key_id === signer.key_id);
}

export function isConfiguringKey(state: State, id: string): boolean {
  return state.keys.get(id)?.purposes?.includes('configuring') === true;
}

/** What a generation of these packages holds. `configured` is absent where the scripts are skipped, or there are none. */
export function withConfigured(packages: Lockfile, configured: PackageRow | undefined): Lockfile {
  if (!configured) return packages;
  const { id, name, version, revision } = configured;
  return [...packages, { id, name, version, revision, requested: false }];
}

export interface Overridden {
  environment: string;
  paths: string[];
}

/** The paths of a package that maintainer scripts replaced or removed in current environments, if there are any. */
export function overriddenPaths({ state, blob }: Projecting, row: PackageRow): Overridden[] | undefined {
  if (row.name === CONFIGURED || !state.package_names.get(CONFIGURED)) return undefined;
  const own = new Set(parseListing(blob(row.blobs.listing)).map(({ path }) => path));
  const found = currentGenerations(state).flatMap(({ name, packages }) => {
    if (!packages.some(({ id }) => id === row.id)) return [];
    const overrides = state.packages.get(packages.at(-1)?.id ?? '')?.metadata.overrides ?? [];
    const paths = overrides.filter((path) => own.has(path));
    return paths.length > 0 ? { environment: name, paths } : [];
  });
  return found.length > 0 ? found : undefined;
}

/** The policy's rule for a lock that has maintainer scripts. */
export function assertConfiguringAllowed(state: State, isConfigured: boolean): void {
  const { configuring = 'allow' } = policyOf(state);
  if (isConfigured && configuring === 'forbid') {
    const hint = 'Add --no-configure to go on without them, or change `configuring` in policy.yaml.';
    throw configuringError('configuring_forbidden', 'the policy forbids running maintainer scripts', hint);
  }
  if (!isConfigured && configuring === 'require') {
    const hint =
      'Run `axiom install` or `axiom resolve` without --no-configure, or change `configuring` in policy.yaml.';
    throw configuringError('configuring_required', 'the policy requires maintainer scripts to have run', hint);
  }
}

/** The rule for admitting any package, as far as configuring goes. */
export function assertConfiguredHolds(
  state: State,
  { name, configures, overrides }: PackageMetadata,
  signers: readonly Signer[],
  provenance: Uint8Array | undefined,
): void {
  const refuse = (why: string): Error =>
    configuringError('configured_invalid', why, 'Do not use this package. Each store makes its own when it installs.');
  if (name !== CONFIGURED && configures === undefined && overrides === undefined) {
    const key = signers.map(({ key_id, root }) => root?.key_id ?? key_id).find((id) => isConfiguringKey(state, id));
    if (key !== undefined) throw refuse(`key ${key} may sign only what maintainer scripts made`);
    return;
  }
  if (name !== CONFIGURED || configures === undefined)
    throw refuse(`the name ${CONFIGURED} and the fields configures and overrides belong together`);
  const inputs = provenance && provenanceInputs.safeParse(parseProvenance(provenance).record.inputs).data;
  if (inputs?.lock !== configures || lockDigest(inputs.dependencies) !== configures)
    throw refuse('its provenance does not name the lock that it configures');
  assertConfiguringAllowed(state, true);
}
