import { readdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';

import { INSIDE, type Sandbox } from '../sandbox/job.js';
import type { Layout } from '../store/layout.js';
import type { BuildArea } from './build-area.js';
import { mergeDependencies } from './dependencies.js';
import { type Environment, environmentWith } from './environment.js';
import { buildError } from './errors.js';
import { loaderHints } from './loader-hints.js';
import type { BuildPlan } from './plan.js';
import { confMounts, viewOfTree } from './ports/make.js';
import { scriptCommand } from './script.js';
import { type FetchedSource, fetchSource } from './sources.js';

/** What happened in a build. */
export interface BuildFacts {
  sources: FetchedSource[];
  environment: Environment;
  sandbox: Sandbox['kind'];
  started_at: string;
  completed_at: string;
}

/** Gathers and checks the inputs, then runs the commands. `output` lasts as long as the build area. */
export async function runBuild(
  area: BuildArea,
  layout: Layout,
  plan: BuildPlan,
): Promise<{ output: string; facts: BuildFacts }> {
  const [sourcesFolder, dependenciesFolder] = [area.folder(), area.folder()];
  const merged = await mergeDependencies(layout, plan.dependencies, dependenciesFolder, area.options.reporter);
  const sources: FetchedSource[] = [];
  for (const source of plan.sources) sources.push(await fetchSource(source, sourcesFolder, area.options));

  const archive = plan.port ? undefined : sources[0];
  const environment = { ...environmentWith(merged), JOBS: String(availableParallelism()), ...plan.environment };
  // A recipe may change any variable but those that say where the mounts are.
  const placed = { OUTPUT: INSIDE.output, ...(archive && { SOURCE: `${INSIDE.sources}/${archive.name}` }) };
  Object.assign(environment, placed);
  const tree = plan.port && viewOfTree(plan.port.directory);
  const dependencies = { from: dependenciesFolder, to: INSIDE.dependencies };
  const libraries = environmentWith(merged).LD_LIBRARY_PATH?.split(':');
  const hints = plan.port && libraries ? [await loaderHints(area, dependencies, libraries)] : [];

  const started_at = new Date().toISOString();
  const output = await area.build({
    command: scriptCommand(plan.commands, { unpack: archive !== undefined }),
    environment,
    mounts: [
      { from: sourcesFolder, to: INSIDE.sources },
      dependencies,
      ...hints,
      ...confMounts(area, plan.port?.make_conf),
      ...(tree?.mounts ?? []),
    ],
    hidden: tree?.hidden,
  });
  const completed_at = new Date().toISOString();
  // A port that only gathers other ports has no files.
  if (!plan.port && readdirSync(output).length === 0) {
    const hint = 'Install into $OUTPUT, as in `make install DESTDIR=$OUTPUT`.';
    throw buildError('build_empty', 'its commands put nothing in $OUTPUT', hint);
  }
  return { output, facts: { sources, environment, sandbox: area.sandboxKind, started_at, completed_at } };
}
