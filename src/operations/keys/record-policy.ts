import { nodeCrypto } from '../../crypto/node.js';
import { digestOf } from '../../crypto/primitives.js';
import { recordedPolicy } from '../../projections/trust.js';
import { readPolicyFile } from '../../store/policy-file.js';
import type { Change } from '../write-path/change.js';

/** Puts an edit to policy.yaml in the log ahead of anything that is decided under it. */
export function recordPolicy(change: Change): void {
  const { policy, bytes } = readPolicyFile(change.context.layout);
  if ((bytes && digestOf(nodeCrypto, bytes)) === recordedPolicy(change.state)?.file) return;
  const blobs = { ...(bytes && { file: change.addBlob(bytes) }), policy: change.addJsonBlob(policy) };
  change.emit({ type: 'policy.changed', data: { blobs } });
}
