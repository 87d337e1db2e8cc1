// The write path, with everything that takes part in each change registered on it.
import { cosignAfterChange } from './log/cosign-after-change.js';
import { publishAfterChange } from './log/publish-after-change.js';
import { publishSteps } from './publish-steps.js';
import { recordConfiguration } from './record-configuration.js';
import { writePath } from './write-path/write-path.js';

export const { mutate, mutateStaged, preview } = writePath({
  beforeDecision: recordConfiguration,
  publishSteps,
  afterChange: [cosignAfterChange, publishAfterChange],
});
