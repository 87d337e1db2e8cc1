import type { Handlers, TypesOf } from '../events/catalogue.js';
import type { environmentEvents } from '../events/catalogue/environments.js';
import { lock, type Lockfile } from '../events/catalogue/profiles.js';
import type { AxiomError } from '../system/errors.js';
import { parseJson } from '../validation/schema.js';
import { didYouMean } from '../validation/suggest.js';
import { REBUILD_HINT, stateError } from './errors.js';
import type { GenerationRef, GenerationRow } from './rows.js';
import type { Projecting, State } from './state.js';

export const environmentProjection: Handlers<Projecting, void, TypesOf<typeof environmentEvents>> = {
  'env.realized': ({ data, seq, time }, { state, blob }) => {
    const { name, generation, profile, conflict_policy, settings, scripts, blobs } = data;
    const parent = state.environments.get(name)?.generation;
    state.locks.put(blobs.lock, parseJson(blob(blobs.lock), lock, `the lock of event ${seq}`));
    const row = {
      name,
      generation,
      parent,
      profile,
      lock: blobs.lock,
      conflict_policy,
      ...(settings && { settings }),
      ...(scripts && { scripts }),
      activate: blobs.activate,
      seq,
      time,
    };
    state.generations.put(keyOf(data), { ...row, kept: true });
    switchTo(state, name, generation, seq);
  },
  'env.rolled_back': ({ data, seq }, { state }) => {
    if (!findGenerationRow(state, data).kept) update(state, data, { kept: true });
    switchTo(state, data.name, data.generation, seq);
  },
  'env.destroyed': ({ data, seq }, { state }) => switchTo(state, data.name, undefined, seq),
  'env.generation_collected': ({ data }, { state }) => update(state, data, { kept: false }),
  'env.generation_rebuilt': null,
  'env.scripts_updated': ({ data }, { state }) =>
    update(state, data, { scripts: data.scripts, activate: data.blobs.activate }),
};

function switchTo(state: State, name: string, generation: number | undefined, seq: number): void {
  const newest = Math.max(state.environments.get(name)?.newest ?? 0, generation ?? 0);
  state.environments.put(name, { name, generation, newest, seq });
}

function update(state: State, ref: GenerationRef, changes: Partial<GenerationRow>): void {
  state.generations.put(keyOf(ref), { ...findGenerationRow(state, ref), ...changes });
}

function keyOf({ name, generation }: GenerationRef): string {
  return `${name}/${String(generation).padStart(10, '0')}`;
}

export interface Generation extends GenerationRow {
  /** They are in order of priority, and are read from the lock only when they are asked for. */
  readonly packages: Lockfile;
}

function withPackages(state: State, row: GenerationRow): Generation {
  return {
    ...row,
    get packages() {
      return packagesOf(state, row);
    },
  };
}

export function getGenerationRow(state: State, ref: GenerationRef): GenerationRow | undefined {
  return state.generations.get(keyOf(ref));
}

export function getGeneration(state: State, ref: GenerationRef): Generation | undefined {
  const row = getGenerationRow(state, ref);
  return row && withPackages(state, row);
}

export function findGeneration(state: State, ref: GenerationRef): Generation {
  return withPackages(state, findGenerationRow(state, ref));
}

export function findGenerationRow(state: State, ref: GenerationRef): GenerationRow {
  const row = getGenerationRow(state, ref);
  if (row) return row;
  throw generationNotFound(ref);
}

function generationNotFound(ref: GenerationRef): AxiomError {
  const message = `environment ${ref.name} has no generation ${ref.generation}`;
  return stateError('generation_not_found', message, '`axiom env list` shows the generations.');
}

/** A generation's packages, in order of priority. */
export function packagesOf(state: State, generation: Pick<GenerationRow, 'lock'>): Lockfile {
  const packages = state.locks.get(generation.lock);
  if (packages) return packages;
  throw stateError('projections_damaged', `no event realized the lock ${generation.lock}`, REBUILD_HINT);
}

/** The generations on disk, oldest first, of one environment or of all. */
export function keptGenerations(state: State, name?: string): Generation[] {
  return state.generations
    .values(name === undefined ? '' : `${name}/`, 'kept')
    .filter(({ kept }) => kept)
    .map((row) => withPackages(state, row));
}

/** The current generation of every environment. */
export function currentGenerations(state: State): Generation[] {
  return state.environments
    .values()
    .flatMap(({ name, generation }) => (generation === undefined ? [] : findGeneration(state, { name, generation })));
}

export function currentGeneration(state: State, name: string): Generation {
  const generation = state.environments.get(name)?.generation;
  if (generation !== undefined) return findGeneration(state, { name, generation });
  const suggestion = didYouMean(
    name,
    currentGenerations(state).map((row) => row.name),
  );
  throw stateError(
    'environment_not_found',
    `there is no environment ${name}`,
    `${suggestion}\`axiom env list\` shows them.`,
  );
}
