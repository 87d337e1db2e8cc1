import * as z from 'zod';

import { utf8 } from '../system/bytes.js';
import { errorMessage } from '../system/errors.js';
import { digest, safeName } from '../validation/schema.js';
import { printableJson } from '../validation/text.js';
import { parseYaml, yamlBoolean, yamlInteger, yamlList } from '../validation/yaml.js';
import {
  ANY_VERSION,
  CONSTRAINT_KINDS,
  formatDependency,
  parseConstraint,
  parseRequirement,
  splitRequirement,
} from './constraint.js';
import { assertDocumentSize } from './limits.js';
import { optionalFields, type PackageMetadata, packageVersion } from './metadata-schema.js';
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
  ...optionalFields,
  overwrites: requirements.transform((list) => (list.length > 0 ? list : undefined)).optional(),
  essential: yamlBoolean.optional(),
  diverts: z.array(z.string()).optional(),
  configures: digest.optional(),
  overrides: z.array(z.string()).optional(),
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

/** A package's dependency may also be text with alternatives, such as `mawk | gawk>=5`. */
const withAlternatives = z.unknown().transform((value, context): PackageMetadata['dependencies'][number] => {
  const [first, ...alternatives] = (typeof value === 'string' ? value.split('|') : [value]).flatMap((written) => {
    const { data, error } = dependency.safeParse(written);
    for (const issue of error?.issues ?? []) context.addIssue({ ...issue });
    return data ?? [];
  });
  if (!first) return z.NEVER;
  return alternatives.length > 0 ? { ...first, alternatives } : first;
});

const depsFile = z.strictObject({ dependencies: yamlList(withAlternatives) }).nullable();

export function parseMetadata({ manifest, deps = new Uint8Array() }: Described): PackageMetadata {
  assertDocumentSize('manifest.yaml', manifest.length);
  assertDocumentSize('deps.yaml', deps.length);
  return {
    ...parseYaml(manifest, manifestFile, 'manifest.yaml'),
    dependencies: (deps.length > 0 ? parseYaml(deps, depsFile, 'deps.yaml') : null)?.dependencies ?? [],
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
  const needs = dependencies.map((need) =>
    need.alternatives?.length
      ? `  - ${printableJson(formatDependency(need))}\n`
      : `  - name: ${printableJson(need.name)}\n    version: ${printableJson(need.version)}\n`,
  );
  const documents: Described = { manifest: utf8(lines.join('')) };
  if (needs.length > 0) documents.deps = utf8(`dependencies:\n${needs.join('')}`);
  parseMetadata(documents);
  return documents;
}
