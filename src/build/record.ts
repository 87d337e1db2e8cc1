// A build as provenance.yaml tells it. `inputs` adds what it takes to do the build again.
import { hostname } from 'node:os';

import * as z from 'zod';

import { readInputFile } from '../system/files.js';
import { installedPath } from '../system/installation.js';
import type { ProvenanceRecord } from '../trust/provenance.js';
import { describeIssue, parseJson, safeName, sha256Hex } from '../validation/schema.js';
import { yamlBoolean, yamlInteger, yamlList } from '../validation/yaml.js';
import { argumentText, environmentSchema } from './environment.js';
import { buildError } from './errors.js';
import type { BuildPlan } from './plan.js';
import type { BuildFacts } from './run-build.js';
import { sourceAt, sourceHash, sourceName } from './sources.js';

export function describeBuild(plan: BuildPlan, facts: BuildFacts): object {
  const { sources, environment, sandbox, started_at, completed_at } = facts;
  const [first] = sources;
  return {
    ...describeBuilder(),
    ...(first && { source: { url: first.url, sha256: first.sha256, fetched_at: first.fetched_at } }),
    build: {
      started_at,
      completed_at,
      system: `${process.platform}-${process.arch}`,
      sandbox,
      environment,
      commands: plan.commands,
      ...(plan.dropOutsideLinks && { drop_outside_links: true }),
    },
    inputs: {
      sources: sources.map(({ name, url, sha256, size }) => ({ name, url, sha256, size })),
      dependencies: plan.dependencies,
      ...(plan.port && { port: plan.port }),
    },
  };
}

export function describeBuilder(): object {
  const file = installedPath('package.json');
  const { version } = parseJson(readInputFile(file), z.object({ version: z.string() }), file);
  return { format_version: '1.0', builder: { name: 'axiom', version, host: hostname() } };
}

const amount = yamlInteger(0, Number.MAX_SAFE_INTEGER);

const repeatable = z.object({
  source: z.object({ url: z.string(), sha256: sourceHash }).optional(),
  build: z.object({
    environment: environmentSchema,
    commands: z.array(argumentText).min(1, 'there are none'),
    drop_outside_links: yamlBoolean.default(false),
  }),
  inputs: z
    .object({
      sources: yamlList(z.object({ name: sourceName, url: z.string(), sha256: sourceHash, size: amount })),
      dependencies: yamlList(z.object({ id: sha256Hex, name: safeName, version: z.string(), revision: amount })),
      port: z
        .object({
          directory: argumentText,
          origin: z.string(),
          commit: z.string().optional(),
          packing: z.object({ prefix: argumentText, listed: yamlBoolean }).optional(),
          make_conf: argumentText.optional(),
        })
        .optional(),
    })
    .optional(),
});

/** The build that the record of package `id` describes. Another builder's will do, if its commands fill `$OUTPUT`. */
export function planFrom(record: ProvenanceRecord, id: string): BuildPlan {
  const parsed = repeatable.safeParse(record);
  if (!parsed.success) {
    const message = `its provenance does not say how to build it: ${describeIssue(parsed.error)}`;
    throw buildError('rebuild_impossible', message, 'Verify it without --rebuild.');
  }
  const { source, build, inputs } = parsed.data;
  // A rebuild is the check on a builder that lies, and either of these would make any output reproduce.
  const misleading = (how: string): Error =>
    buildError('rebuild_misleading', `its provenance ${how}`, 'Distrust its builder.');
  if (source && inputs && inputs.sources[0]?.sha256 !== source.sha256)
    throw misleading('shows one source and builds from another');
  if (inputs?.dependencies.some((dependency) => dependency.id === id))
    throw misleading('builds the package from itself');
  return {
    sources:
      inputs?.sources.map(({ url, ...file }) => ({ ...file, locations: [url] })) ??
      (source ? [sourceAt(source.url, source.sha256)] : []),
    dependencies: inputs?.dependencies ?? [],
    port: inputs?.port,
    environment: build.environment,
    commands: build.commands,
    dropOutsideLinks: build.drop_outside_links,
  };
}
