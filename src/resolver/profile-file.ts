import * as z from 'zod';

import type { Requirement } from '../packages/constraint.js';
import { dependency } from '../packages/metadata.js';
import { parseYaml, yamlList } from '../validation/yaml.js';

const profileFile = z.strictObject({
  name: z.string().optional(),
  description: z.string().optional(),
  packages: yamlList(dependency).superRefine((packages, context) => {
    const seen = new Set<string>();
    packages.forEach(({ name }, index) => {
      const message = `${name} is listed twice; join its constraints with a comma`;
      if (seen.has(name)) context.addIssue({ code: 'custom', message, path: [index] });
      seen.add(name);
    });
  }),
});

/** Reads a profile.yaml. An item is written like a dependency in deps.yaml. */
export function parseProfileFile(bytes: Uint8Array, file: string): Requirement[] {
  return parseYaml(bytes, profileFile, file).packages;
}
