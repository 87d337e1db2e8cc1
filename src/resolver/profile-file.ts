import * as z from 'zod';

import {
  ANY_VERSION,
  CONSTRAINT_KINDS,
  parseConstraint,
  parseRequirement,
  type Requirement,
} from '../packages/constraint.js';
import { errorMessage } from '../validation/errors.js';
import { parseName } from '../validation/names.js';
import { parseYaml, yamlList } from '../validation/yaml.js';

const spelledOut = z.strictObject({
  name: z.string(),
  version: z.string().optional(),
  constraint: z.enum(CONSTRAINT_KINDS).optional(),
});

const item = z
  .preprocess((value, context) => {
    return typeof value === 'string' ? reporting(context, () => parseRequirement(value)) : value;
  }, spelledOut)
  .transform((fields, context) => reporting(context, () => toRequirement(fields)));

const profileFile = z.strictObject({
  name: z.string().optional(),
  description: z.string().optional(),
  packages: yamlList(item).superRefine((packages, context) => {
    const seen = new Set<string>();
    packages.forEach(({ name }, index) => {
      const message = `${name} is listed twice; join its constraints with a comma`;
      if (seen.has(name)) context.addIssue({ code: 'custom', message, path: [index] });
      seen.add(name);
    });
  }),
});

/** Reads a profile.yaml. An item is `{name, version}`, or text such as `jq>=1.6`. */
export function parseProfileFile(bytes: Uint8Array, file: string): Requirement[] {
  return parseYaml(bytes, profileFile, file).packages;
}

function toRequirement({ name, version = '', constraint }: z.infer<typeof spelledOut>): Requirement {
  const { kind } = parseConstraint(version);
  if (constraint !== undefined && constraint !== kind) throw new Error(`"${version}" is ${kind}, not ${constraint}`);
  return { name: parseName(name, 'package'), version: version.trim() || ANY_VERSION };
}

/** Has the schema report a failure, so that it comes with its line. */
function reporting<Result>(context: z.RefinementCtx, read: () => Result): Result {
  try {
    return read();
  } catch (error) {
    context.addIssue({ code: 'custom', message: errorMessage(error), continue: false });
    return z.NEVER;
  }
}
