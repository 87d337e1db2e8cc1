import * as z from 'zod';

import { parseYaml, yamlBoolean, yamlInteger, yamlList } from '../validation/yaml.js';
import { typedKeyId } from './key-id.js';
import { namePattern } from './name-pattern.js';
import { configuring, DEFAULT_POLICY, type Policy } from './policy-schema.js';
import { MAX_SIGNATURES } from './signatures.js';

// An empty list could mean "any" or "none". Guessing wrong would open the store, so it is an error.
export const NOT_EMPTY = 'list at least one, or leave the key out';

const threshold = yamlInteger(1, MAX_SIGNATURES);
const keys = z.array(typedKeyId).min(1, NOT_EMPTY).optional();

const rule = z.strictObject({
  packages: z.array(namePattern).min(1, 'list at least one pattern'),
  threshold: threshold.optional(),
  keys,
});

const signatures = z
  .strictObject({
    threshold: threshold.default(DEFAULT_POLICY.signatures.threshold),
    allow_unsigned: yamlBoolean.default(DEFAULT_POLICY.signatures.allow_unsigned),
    rules: yamlList(rule),
  })
  .transform((section, context) => {
    const rules = section.rules.map((given) => ({ ...given, threshold: given.threshold ?? section.threshold }));
    rules.forEach(({ threshold, keys }, index) => {
      if (!keys || new Set(keys).size >= threshold) return;
      const message = `a threshold of ${threshold} needs at least that many different keys`;
      context.addIssue({ code: 'custom', path: ['rules', index, 'keys'], message });
    });
    return { ...section, rules };
  });

const builder = z.preprocess(
  (entry) => (typeof entry === 'string' ? { host: entry } : entry),
  z.strictObject({ host: z.string().regex(/^[\w.:-]{1,255}$/, 'expected a host name'), keys }),
);

const provenance = z.strictObject({
  require: yamlBoolean.default(DEFAULT_POLICY.provenance.require),
  require_signature: yamlBoolean.default(DEFAULT_POLICY.provenance.require_signature),
  trusted_builders: z.array(builder).min(1, NOT_EMPTY).optional(),
  max_age_days: yamlInteger(1, 100_000).optional(),
});

const repositories = z.strictObject({ allow_http: yamlBoolean.default(true) });

export const policySections = {
  signatures: signatures.optional(),
  provenance: provenance.optional(),
  repositories: repositories.optional(),
  configuring: configuring.optional(),
};

const policyFile = z.strictObject(policySections).refine((sections) => Object.keys(sections).length > 0, 'it is empty');

/** A malformed file, an empty one or a misspelt key is an error, and never the default policy. */
export function parsePolicy(bytes: Uint8Array, file: string): Policy {
  return { ...DEFAULT_POLICY, ...parseYaml(bytes, policyFile, file) };
}
