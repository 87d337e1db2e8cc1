import type { PackageRef } from '../events/catalogue/packages.js';
import type { PackageMetadata } from '../packages/metadata.js';
import type { Environment } from './environment.js';
import type { Packing } from './ports/packing-list.js';
import type { Checkout } from './ports/tree.js';
import type { Source } from './sources.js';

export type Manifest = Pick<PackageMetadata, 'name' | 'version'> & Partial<Omit<PackageMetadata, 'dependencies'>>;

/** The fields keep the names that provenance has for them. */
export interface PortRecord extends Partial<Checkout> {
  directory: string;
  origin: string;
  /** An older record has none, and its package is the whole stage. */
  packing?: Packing;
  make_conf?: string;
  /** These three are for the reader. The commands hold what the user chose. */
  options?: string[];
  make_variables?: string[];
  licenses_accepted?: string[];
}

/** All that decides a build's output, but for the host's toolchain. A recipe, a port and provenance each give one. */
export interface BuildPlan {
  /** Unless this is a port, the first is unpacked and is `$SOURCE`. */
  sources: readonly Source[];
  dependencies: readonly PackageRef[];
  port?: PortRecord;
  /** Set on top of the sandbox's own. */
  environment: Environment;
  commands: readonly string[];
  dropOutsideLinks: boolean;
}
