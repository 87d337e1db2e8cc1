import type { Handlers } from '../events/catalogue.js';
import { lock } from '../events/catalogue/profiles.js';
import { parseJson } from '../validation/schema.js';
import { didYouMean } from '../validation/suggest.js';
import { stateError } from './errors.js';
import type { GenerationRef, GenerationRow } from './rows.js';
import type { Projecting, State } from './state.js';

export const environmentProjection: Handlers<Projecting> = {
  'env.realized': ({ data, seq, time }, { state, blob }) => {
    const { name, generation, profile, conflict_policy, blobs } = data;
    const parent = state.environments.get(name)?.generation;
    const packages = parseJson(blob(blobs.lock), lock, `the lock of event ${seq}`);
    const row = { name, generation, parent, profile, packages, conflict_policy, activate: blobs.activate, seq, time };
    state.generations.put(keyOf(data), { ...row, kept: true });
    switchTo(state, name, generation, seq);
  },
  'env.rolled_back': ({ data, seq }, { state }) => {
    setKept(state, data, true);
    switchTo(state, data.name, data.generation, seq);
  },
  'env.destroyed': ({ data, seq }, { state }) => switchTo(state, data.name, undefined, seq),
  'env.generation_collected': ({ data }, { state }) => setKept(state, data, false),
};

function switchTo(state: State, name: string, generation: number | undefined, seq: number): void {
  const newest = Math.max(state.environments.get(name)?.newest ?? 0, generation ?? 0);
  state.environments.put(name, { name, generation, newest, seq });
}

function setKept(state: State, ref: GenerationRef, kept: boolean): void {
  state.generations.put(keyOf(ref), { ...findGeneration(state, ref), kept });
}

function keyOf({ name, generation }: GenerationRef): string {
  return `${name}/${String(generation).padStart(10, '0')}`;
}

export function getGeneration(state: State, ref: GenerationRef): GenerationRow | undefined {
  return state.generations.get(keyOf(ref));
}

export function findGeneration(state: State, ref: GenerationRef): GenerationRow {
  const row = getGeneration(state, ref);
  if (row) return row;
  const message = `environment ${ref.name} has no generation ${ref.generation}`;
  throw stateError('generation_not_found', message, '`axiom env list` shows the generations.');
}

/** The generations on disk, oldest first, of one environment or of all. */
export function keptGenerations(state: State, name?: string): GenerationRow[] {
  return state.generations.values(name === undefined ? '' : `${name}/`).filter(({ kept }) => kept);
}

/** The current generation of every environment. */
export function currentGenerations(state: State): GenerationRow[] {
  return state.environments
    .values()
    .flatMap(({ name, generation }) => (generation === undefined ? [] : findGeneration(state, { name, generation })));
}

export function currentGeneration(state: State, name: string): GenerationRow {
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
