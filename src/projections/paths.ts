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

/** The folders of every store and their modes, parents first. */
export const STORE_FOLDERS: readonly (readonly [path: string, mode: number])[] = [
  ['log', 0o755],
  ['log/private', 0o700],
  ['log/private/operations', 0o700],
  ['store', 0o755],
  [PACKAGES, 0o755],
  ['store/tmp', 0o700],
  ['keys', 0o755],
  [TRUSTED_KEYS, 0o755],
  [PROFILES, 0o755],
  [ENVIRONMENTS, 0o755],
  [GENERATIONS, 0o755],
  [QUARANTINE, 0o700],
];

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

export function isInQuarantine(path: string): boolean {
  return path.startsWith(`${QUARANTINE}/`);
}
