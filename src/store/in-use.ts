// The generations and packages that running processes use, which nothing may remove from under them.
import type { LogEvent } from '../events/catalogue.js';
import { GENERATIONS, PACKAGES } from '../projections/paths.js';
import type { GenerationRef } from '../projections/rows.js';
import { findFolderUsers, type FolderUsers, type RunningProcess } from '../system/processes.js';
import { abridge } from '../validation/text.js';
import type { Layout } from './layout.js';

const GENERATION = `${GENERATIONS.replace('.', '\\.')}/[^/]+/\\d+`;
const PACKAGE = `${PACKAGES}/[^/]+/[^/]+/\\d+/[0-9a-f]+`;

/** Looks at the running processes once, when it is first asked. */
export class InUse {
  private found?: FolderUsers;

  constructor(private readonly layout: Layout) {}

  get users(): FolderUsers {
    return (this.found ??= findFolderUsers(this.layout.root, new RegExp(`${GENERATION}|${PACKAGE}`)));
  }

  /** Says who uses the generation or package at this path, if anybody does. */
  reasonToKeep(path: string): string | undefined {
    const users = this.users.get(path);
    return users && `it is in use by ${describeProcesses(users)}`;
  }
}

export function describeProcesses(processes: readonly RunningProcess[]): string {
  return abridge(processes.map(({ command, pid }) => `${command} (process ${pid})`));
}

export type OldGenerationUse = GenerationRef & { processes: RunningProcess[] };

/** The other generations, still in use, of the environments that these events switched. */
export function stillRunning(layout: Layout, events: readonly LogEvent[]): OldGenerationUse[] {
  const current = new Map(
    events.flatMap(({ type, data }) =>
      type === 'env.rolled_back' || (type === 'env.realized' && data.generation > 1)
        ? [[data.name, data.generation] as const]
        : [],
    ),
  );
  if (current.size === 0) return [];
  return [...new InUse(layout).users].flatMap(([path, processes]) => {
    const [name = '', number] = path.slice(GENERATIONS.length + 1).split('/');
    const generation = Number(number);
    const isOld = path.startsWith(GENERATIONS) && current.has(name) && current.get(name) !== generation;
    return isOld ? { name, generation, processes } : [];
  });
}
