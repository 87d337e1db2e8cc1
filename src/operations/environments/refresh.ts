// Format 1 wrote the store's path into `activate`. This replaces such a script, and leaves the packages as they are.
import {
  currentGeneration,
  currentGenerations,
  findGeneration,
  type Generation,
} from '../../projections/environments.js';
import { activateScript } from '../../rules/scripts/activate.js';
import { utf8 } from '../../system/bytes.js';
import type { Change } from '../write-path/change.js';
import { prepareForSwitch } from './generations.js';

/** Returns the names of the environments that needed it. */
export async function refreshEnvironments(change: Change, name?: string): Promise<string[]> {
  const rows = name === undefined ? currentGenerations(change.state) : [currentGeneration(change.state, name)];
  const due = rows.filter(({ scripts }) => !scripts);
  for (const row of due) await prepareForSwitch(change, updateScripts(change, row));
  return due.map((row) => row.name);
}

/** Only records it. The caller then has the generation built, or replaced. */
export function updateScripts(change: Change, row: Generation): Generation {
  const { name, generation } = row;
  const blobs = { activate: change.addBlob(utf8(activateScript('sh', row))) };
  change.emit({ type: 'env.scripts_updated', data: { name, generation, scripts: 2, blobs } });
  return findGeneration(change.state, row);
}
