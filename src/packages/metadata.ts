import * as z from 'zod';

import { utf8 } from '../system/bytes.js';
import { errorMessage } from '../system/errors.js';
import { safeName } from '../validation/schema.js';
import { printableJson } from '../validation/text.js';
import { parseYaml, yamlInteger, yamlList } from '../validation/yaml.js';
import { ANY_VERSION, CONSTRAINT_KINDS, parseConstraint, parseRequirement, splitRequirement } from './constraint.js';
import { assertDocumentSize } from './limits.js';
import { type PackageMetadata, packageVersion } from './metadata-schema.js';
import type { PackageDocuments } from './statement.js';

export type { PackageMetadata };

type Described = Pick<PackageDocuments, 'manifest' | 'deps'>;

const MAX_REVISION = 2 ** 31 - 1;
const MAX_REQUIREMENTS = 10_000;

/** Text that `parse` accepts. Its complaint becomes the field's, and so gains a line number. */
function textFor(parse: (text: string) => unknown): z.ZodString {
  return z.string().superRefine((text, context) => {
    try {
      parse(text);
    } catch (error) {
      context.addIssue({ code: 'custom', message: errorMessage(error), continue: false });
    }
  });
}

const requirements = yamlList(z.string())
  .refine(({ length }) => length <= MAX_REQUIREMENTS, `expected at most ${MAX_REQUIREMENTS} entries`)
  .pipe(z.array(textFor(parseRequirement)));

const manifestFile = z.strictObject({
  name: safeName,
  version: packageVersion,
  revision: yamlInteger(0, MAX_REVISION).default(1),
  description: z.string().trim().default(''),
  license: z.string().optional(),
  homepage: z.string().optional(),
  maintainer: z.string().optional(),
  tags: yamlList(z.string()),
  provides: requirements,
  conflicts: requirements,
  replaces: requirements,
});

const dependencyFields = z
  .strictObject({
    name: safeName,
    version: textFor(parseConstraint).default(ANY_VERSION),
    constraint: z.enum(CONSTRAINT_KINDS).optional(),
  })
  .superRefine(({ version, constraint }, context) => {
    const { kind } = parseConstraint(version);
    if (constraint === undefined || constraint === kind) return;
    context.addIssue({ code: 'custom', path: ['constraint'], message: `"${version}" is ${kind}, not ${constraint}` });
  })
  .transform(({ name, version }) => ({ name, version: version.trim() || ANY_VERSION }));

/** Written as `{name, version}`, or as text such as `jq>=1.6`. */
export const dependency = z.preprocess(
  (value) => (typeof value === 'string' ? splitRequirement(value) : value),
  dependencyFields,
);

const depsFile = z.strictObject({ dependencies: yamlList(dependency) }).nullable();

export function parseMetadata({ manifest, deps = new Uint8Array() }: Described): PackageMetadata {
  assertDocumentSize('manifest.yaml', manifest.length);
  assertDocumentSize('deps.yaml', deps.length);
  return {
    ...parseYaml(manifest, manifestFile, 'manifest.yaml'),
    dependencies: parseYaml(deps, depsFile, 'deps.yaml')?.dependencies ?? [],
  };
}

/** Writes manifest.yaml, and deps.yaml if there are dependencies. It fails where they would not be read back. */
export function formatMetadata(
  metadata: Pick<PackageMetadata, 'name' | 'version'> & Partial<PackageMetadata>,
): Described {
  const { dependencies = [], revision = 1 } = metadata;
  const fields = new Map(Object.entries({ ...metadata, revision }));
  const lines = Object.keys(manifestFile.shape).flatMap((key) => {
    const value = printableJson(fields.get(key) ?? '');
    return value === '""' || value === '[]' ? [] : [`${key}: ${value}\n`];
  });
  const needs = dependencies.map(
    ({ name, version }) => `  - name: ${printableJson(name)}\n    version: ${printableJson(version)}\n`,
  );
  const documents: Described = { manifest: utf8(lines.join('')) };
  if (needs.length > 0) documents.deps = utf8(`dependencies:\n${needs.join('')}`);
  parseMetadata(documents);
  return documents;
}
