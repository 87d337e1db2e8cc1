// The JSON that listings and replay print. Programs rely on these shapes: add to them, and take nothing away.
import type { Lockfile } from '../events/catalogue/profiles.js';
import { buildIdOf } from '../packages/statement.js';
import { standingOf } from '../trust/standing.js';
import { currentGenerations, type Generation, keptGenerations } from './environments.js';
import type { PackageRow } from './rows.js';
import type { State } from './state.js';

export interface PackageSummary extends Pick<
  PackageRow,
  'id' | 'name' | 'version' | 'revision' | 'content' | 'files' | 'size' | 'pinned'
> {
  build_id: string;
  description: string;
  status: ReturnType<typeof standingOf>['status'];
  signers: string[];
}

export function summarizePackage(state: State, row: PackageRow): PackageSummary {
  const { id, name, version, revision, content, files, size } = row;
  const { status } = standingOf(row, state.keys);
  const signers = row.signers.map(({ key_id }) => key_id);
  return {
    id,
    name,
    version,
    revision,
    build_id: buildIdOf(id),
    content,
    description: row.metadata.description,
    files,
    size,
    status,
    signers,
    ...(row.pinned && { pinned: row.pinned }),
  };
}

export interface EnvironmentSummary extends Pick<Generation, 'name' | 'generation' | 'profile'> {
  realized_at: string;
  /** Those on disk, the current one among them. */
  generations: number[];
  packages: Lockfile;
}

export function summarizeEnvironments(state: State): EnvironmentSummary[] {
  return currentGenerations(state).map(({ name, generation, profile, time, packages }) => ({
    name,
    generation,
    profile,
    realized_at: time,
    generations: keptGenerations(state, name).map((row) => row.generation),
    packages,
  }));
}
