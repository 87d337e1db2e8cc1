import { parsePolicy } from '../trust/policy.js';
import { DEFAULT_POLICY, type Policy } from '../trust/policy-schema.js';
import { readConfigFile } from './config-file.js';
import type { Layout } from './layout.js';

/** The policy as it is on disk now. Only the plain absence of the file gives the default. */
export function readPolicyFile(layout: Layout): { policy: Policy; path?: string; bytes?: Uint8Array } {
  const file = readConfigFile(layout, 'policy.yaml');
  return { ...file, policy: file ? parsePolicy(file.bytes, file.path) : DEFAULT_POLICY };
}
