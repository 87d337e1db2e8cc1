import type { Selection } from '../events/catalogue/repositories.js';
import { apt } from './apt/apt.js';
import { pkg } from './pkg/pkg.js';
import type { RepositoryType } from './repository-type.js';

export const REPOSITORY_TYPES: Record<Selection['type'], RepositoryType> = { apt, pkg };
