import { join } from 'node:path';

import { parsePolicy } from '../trust/policy.js';
import { DEFAULT_POLICY, type Policy } from '../trust/policy-schema.js';
import { inputError } from '../validation/errors.js';
import { readInputFile } from '../validation/files.js';
import { statOf } from './durable.js';
import { storeError } from './errors.js';
import type { Layout } from './layout.js';
import { exposureOf } from './ownership.js';

export interface PolicyFile {
  path: string;
  policy: Policy;
  /** Absent where there is no file. */
  bytes?: Uint8Array;
}

/** The policy as it is on disk now. Only the plain absence of the file gives the default. */
export function readPolicyFile(layout: Layout): PolicyFile {
  const path = join(layout.etc, 'policy.yaml');
  const stats = statOf(path);
  if (!stats) {
    const misnamed = join(layout.etc, 'policy.yml');
    if (statOf(misnamed)) throw inputError('invalid_name', `${misnamed} would be ignored`, 'Rename it to policy.yaml.');
    return { path, policy: DEFAULT_POLICY };
  }
  const exposure = exposureOf(stats, stats.uid === 0 ? 0 : (statOf(layout.root)?.uid ?? 0));
  if (exposure) {
    const hint = "Check what it says, then make it a file that only the store's owner can write (chown, chmod go-w).";
    throw storeError('unsafe_permissions', `${path} ${exposure}`, hint);
  }
  if (!stats.isFile()) throw inputError('not_a_file', `${path} is not a file`, 'Move it away.');
  const bytes = readInputFile(path);
  return { path, policy: parsePolicy(bytes, path), bytes };
}
