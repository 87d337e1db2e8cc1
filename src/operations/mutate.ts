// The write path, with everything that takes part in each change registered on it.
import { recordPolicy } from './keys/record-policy.js';
import { cosignAfterChange } from './log/cosign-after-change.js';
import { publishAfterChange } from './log/publish-after-change.js';
import { recordWitnesses } from './log/record-witnesses.js';
import { publishSteps } from './publish-steps.js';
import { recordCacheConfig } from './sources/cache-config.js';
import { writePath } from './write-path/write-path.js';

export const { mutate, mutateStaged, preview } = writePath({
  // The files in etc/ are the one input that is edited in place. Each change first records any edit to them.
  beforeDecision: [recordPolicy, recordCacheConfig, recordWitnesses],
  publishSteps,
  afterChange: [cosignAfterChange, publishAfterChange],
});
