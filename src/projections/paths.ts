// Where things are, below the store's root.
import type { PackageRef } from '../events/catalogue/packages.js';
import { buildIdOf } from '../packages/statement.js';
import type { GenerationRef } from './rows.js';

export const PACKAGES = 'store/pkg';
export const TRUSTED_KEYS = 'keys/trusted';
export const PROFILES = 'profiles';
export const ENVIRONMENTS = 'env';
export const GENERATIONS = 'env/.generations';
export const QUARANTINE = 'quarantine';

export function packagePath({ name, version, revision, id }: PackageRef): string {
  return `${PACKAGES}/${name}/${version}/${revision}/${buildIdOf(id)}`;
}

export function environmentPath(name: string): string {
  return `${ENVIRONMENTS}/${name}`;
}

export function generationPath({ name, generation }: GenerationRef): string {
  return `${GENERATIONS}/${name}/${generation}`;
}

/** Where event `seq` put what it found at `path`. */
export function quarantinePath(seq: number, path: string): string {
  return `${QUARANTINE}/${seq}/${path}`;
}
