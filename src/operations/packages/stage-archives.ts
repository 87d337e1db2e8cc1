import { rmSync } from 'node:fs';

import type { StagedPackage } from '../../store/files/stage-packages.js';
import type { Workspace } from '../../store/workspace.js';
import { AxiomError } from '../../system/errors.js';
import type { Context } from '../context.js';
import { stageImports } from './import.js';

interface Archive {
  /** A copy in the workspace, which is deleted once it is unpacked. */
  path: string;
  /** Where it came from, for the log and for messages. */
  source: string;
}

export async function stageArchives<Item extends Archive>(
  context: Context,
  workspace: Workspace,
  archives: readonly Item[],
): Promise<(Item & { staged: StagedPackage })[]> {
  if (archives.length === 0) return [];
  const paths = archives.map(({ path }) => path);
  const staged = await stageImports(context, workspace, paths).catch((error: unknown) => {
    throw failureFrom(archives, error);
  });
  for (const path of paths) rmSync(path);
  return archives.flatMap((archive, at) => {
    const unpacked = staged[at];
    return unpacked ? { ...archive, staged: stagedFrom(archive, unpacked) } : [];
  });
}

/** Names the package by where it came from, and not by its copy in the workspace. */
export function stagedFrom(archive: Archive, staged: StagedPackage): StagedPackage {
  return { ...staged, source: archive.source, warnings: staged.warnings.map((text) => withSource(text, archive)) };
}

/** As `stagedFrom`, for a failure to unpack. */
export function failureFrom(archives: readonly Archive[], error: unknown): unknown {
  if (!(error instanceof AxiomError)) return error;
  return new AxiomError(error.code, error.exit, archives.reduce(withSource, error.message), error.hint);
}

function withSource(text: string, { path, source }: Archive): string {
  return text.replaceAll(path, () => source);
}
