import { type Mode, modeOf, type Settings } from '../../events/catalogue/settings.js';
import { currentGeneration, keptGenerations } from '../../projections/environments.js';
import { environmentPath } from '../../projections/paths.js';
import { type LockSummary, summarizeLock } from '../../projections/profiles.js';
import type { Projecting } from '../../projections/state.js';
import { launcherNames } from '../../rules/generated-files.js';
import { planGeneration } from '../../store/generations.js';
import type { Layout } from '../../store/layout.js';

export interface EnvironmentDetails extends Required<Settings> {
  name: string;
  path: string;
  generation: number;
  profile: string;
  packages: LockSummary;
  /** The programs that activating it puts on PATH, in root or local mode. */
  launchers: string[];
  /** Those on disk, oldest first. */
  generations: {
    generation: number;
    current: boolean;
    mode: Mode;
    packages: number;
    seq: number;
    realized_at: string;
  }[];
}

export function describeEnvironment(layout: Layout, moment: Projecting, name: string): EnvironmentDetails {
  const row = currentGeneration(moment.state, name);
  const { binds = [], variables = {}, library_path = true } = row.settings ?? {};
  const mode = modeOf(row);
  return {
    name,
    path: layout.path(environmentPath(name)),
    generation: row.generation,
    profile: row.profile,
    mode,
    binds,
    variables,
    library_path: mode === 'path' && library_path,
    packages: summarizeLock(row.packages),
    launchers: mode === 'path' ? [] : launcherNames(row, planGeneration(layout, row, moment).items),
    generations: keptGenerations(moment.state, name).map((kept) => ({
      generation: kept.generation,
      current: kept.generation === row.generation,
      mode: modeOf(kept),
      packages: kept.packages.length,
      seq: kept.seq,
      realized_at: kept.time,
    })),
  };
}
