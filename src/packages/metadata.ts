import * as z from 'zod';

import { safeName } from '../validation/schema.js';
import { parseYaml, yamlInteger, yamlList } from '../validation/yaml.js';
import type { PackageMetadata } from './metadata-schema.js';
import type { PackageDocuments } from './statement.js';
import { isVersion } from './version.js';

export type { PackageMetadata };

const texts = yamlList(z.string());
const manifest = z.strictObject({
  name: safeName,
  version: z.string().refine(isVersion, 'expected a version'),
  revision: yamlInteger(0, 1_000_000).default(1),
  description: z.string().default(''),
  license: z.string().optional(),
  homepage: z.string().optional(),
  maintainer: z.string().optional(),
  tags: texts,
  provides: texts,
  conflicts: texts,
  replaces: texts,
});
const deps = z.strictObject({ dependencies: yamlList(z.object({ name: safeName, version: z.string().default('*') })) });

export function parseMetadata(documents: Pick<PackageDocuments, 'manifest' | 'deps'>): PackageMetadata {
  const { dependencies = [] } = documents.deps?.length ? parseYaml(documents.deps, deps, 'deps.yaml') : {};
  return { ...parseYaml(documents.manifest, manifest, 'manifest.yaml'), dependencies };
}
