import { dirname, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';

import * as z from 'zod';

import { ANY_VERSION, parseRequirement, type Requirement } from '../packages/constraint.js';
import { packageVersion } from '../packages/metadata-schema.js';
import { about, AxiomError } from '../system/errors.js';
import { readInputFile } from '../system/files.js';
import { safeName } from '../validation/schema.js';
import { parseYaml, yamlBoolean, yamlInteger, yamlList } from '../validation/yaml.js';
import { argumentText, environmentSchema } from './environment.js';
import type { BuildPlan, Manifest } from './plan.js';
import { sourceAt, sourceHash } from './sources.js';

const requirement = z
  .union([z.string(), z.strictObject({ name: safeName, version: z.string().optional() })])
  .transform((entry, context) => {
    try {
      return parseRequirement(typeof entry === 'string' ? entry : `${entry.name}@${entry.version || ANY_VERSION}`);
    } catch (error) {
      if (!(error instanceof AxiomError)) throw error;
      context.addIssue({ code: 'custom', message: error.message });
      return z.NEVER;
    }
  });

const source = z
  .strictObject({ url: z.string().min(1).optional(), path: argumentText.min(1).optional(), sha256: sourceHash })
  .refine(({ url, path }) => (url === undefined) !== (path === undefined), 'expected either `url` or `path`');

const recipeSchema = z.strictObject({
  name: safeName,
  version: packageVersion,
  revision: yamlInteger(0, 1_000_000).optional(),
  description: z.string().optional(),
  license: z.string().optional(),
  homepage: z.string().optional(),
  maintainer: z.string().optional(),
  tags: yamlList(z.string()),
  provides: yamlList(z.string()),
  conflicts: yamlList(z.string()),
  replaces: yamlList(z.string()),
  source: source.optional(),
  build_dependencies: yamlList(requirement),
  runtime_dependencies: yamlList(requirement),
  /** Both kinds under one key. A plain list is of the runtime ones, as in deps.yaml. */
  dependencies: z
    .preprocess(
      (value) => (Array.isArray(value) ? { runtime: value } : value || {}),
      z.strictObject({ build: yamlList(requirement), runtime: yamlList(requirement) }),
    )
    .default({ build: [], runtime: [] }),
  environment: z.preprocess((value) => value || {}, environmentSchema).default({}),
  commands: z.preprocess(
    (value) => (typeof value === 'string' && value !== '' ? [value] : value),
    z.array(argumentText).min(1),
  ),
  drop_outside_links: yamlBoolean.default(false),
});

interface Recipe {
  manifest: Manifest;
  buildsWith: Requirement[];
  runsWith: Requirement[];
  plan: Omit<BuildPlan, 'dependencies'>;
}

export function readRecipe(file: string): Recipe {
  const recipe = parseYaml(readInputFile(file), recipeSchema, file);
  const { source, build_dependencies, runtime_dependencies, dependencies, ...rest } = recipe;
  const { environment, commands, drop_outside_links, ...manifest } = rest;
  const runsWith = [...runtime_dependencies, ...dependencies.runtime];
  const location = source?.url ?? pathToFileURL(resolve(dirname(file), source?.path ?? '')).href;
  const sources = source ? [about(file, () => sourceAt(location, source.sha256))] : [];
  return {
    manifest,
    buildsWith: [...build_dependencies, ...dependencies.build, ...runsWith],
    runsWith,
    plan: { sources, environment, commands, dropOutsideLinks: drop_outside_links },
  };
}
