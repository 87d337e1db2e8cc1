import { join } from 'node:path';

import { inputError } from '../system/errors.js';
import { readInputFile } from '../system/files.js';
import { statOf } from './durable.js';
import { storeError } from './errors.js';
import type { Layout } from './layout.js';
import { exposureOf } from './ownership.js';

export const PUBLISH_FILE = 'publish.yaml';

export interface ConfigFile {
  path: string;
  bytes: Uint8Array;
}

/** A YAML file of etc/, which only the store's owner (or root) may be able to change. Undefined if plainly absent. */
export function readConfigFile(layout: Layout, name: string): ConfigFile | undefined {
  const path = join(layout.etc, name);
  const stats = statOf(path);
  if (!stats) {
    const misnamed = path.replace(/\.yaml$/, '.yml');
    if (statOf(misnamed)) throw inputError('invalid_name', `${misnamed} would be ignored`, `Rename it to ${name}.`);
    return undefined;
  }
  const exposure = exposureOf(stats, stats.uid === 0 ? 0 : (statOf(layout.root)?.uid ?? 0));
  if (exposure) {
    const hint = "Check what it says, then make it a file that only the store's owner can write (chown, chmod go-w).";
    throw storeError('unsafe_permissions', `${path} ${exposure}`, hint);
  }
  if (!stats.isFile()) throw inputError('not_a_file', `${path} is not a file`, 'Move it away.');
  return { path, bytes: readInputFile(path) };
}
