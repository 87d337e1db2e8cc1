import type { PackageRef } from '../events/catalogue/packages.js';
import type { PackageMetadata } from '../packages/metadata.js';
import type { Environment } from './environment.js';
import type { Checkout } from './ports/tree.js';
import type { Source } from './sources.js';

export type Manifest = Pick<PackageMetadata, 'name' | 'version'> & Partial<Omit<PackageMetadata, 'dependencies'>>;

/** All that decides a build's output, but for the host's toolchain. A recipe, a port and provenance each give one. */
export interface BuildPlan {
  /** Unless this is a port, the first is unpacked and is `$SOURCE`. */
  sources: readonly Source[];
  dependencies: readonly PackageRef[];
  port?: { directory: string; origin: string } & Partial<Checkout>;
  /** Set on top of the sandbox's own. */
  environment: Environment;
  commands: readonly string[];
  dropOutsideLinks: boolean;
}
