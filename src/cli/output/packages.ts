import { packagePath } from '../../projections/paths.js';
import type { PackageRow } from '../../projections/rows.js';
import type { State } from '../../projections/state.js';
import { type PackageSummary, summarizePackage } from '../../projections/summaries.js';
import type { Layout } from '../../store/layout.js';
import { formatSize } from '../../system/sizes.js';
import { truncate } from '../../validation/text.js';
import { table } from './table.js';

export interface ListedPackage extends PackageSummary {
  path: string;
}

export function listPackage(layout: Layout, state: State, row: PackageRow): ListedPackage {
  // Both parts are normal already, and joining them the usual way takes a tenth of a long listing's time.
  const path = `${layout.root === '/' ? '' : layout.root}/${packagePath(row)}`;
  return { ...summarizePackage(state, row), path };
}

export function packageTable(packages: readonly PackageSummary[], whenEmpty: string): string[] {
  const rows = packages.map((item) => [
    item.name,
    item.version,
    item.revision,
    item.build_id,
    formatSize(item.size),
    item.pinned ? `${item.status}, pinned` : item.status,
    truncate(item.description, 60),
  ]);
  return table(['NAME', 'VERSION', 'REV', 'BUILD', 'SIZE', 'STATUS', 'DESCRIPTION'], rows, whenEmpty);
}
