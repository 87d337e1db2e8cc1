import { formatRequirement } from '../../packages/constraint.js';
import type { ProfileSummary } from '../../projections/profiles.js';
import { describeCycle } from '../../resolver/cycles.js';
import type { LockChange } from '../../resolver/lock-changes.js';
import { abridge } from '../../validation/text.js';
import { columns } from './table.js';

/** What a profile asks for now, and the step that comes next. */
export function describeRequests({ name, packages, status }: ProfileSummary): string[] {
  const asked = `Profile ${name} asks for ${abridge(packages.map(formatRequirement), 20) || 'nothing'}.`;
  if (status === 'resolved') return [asked];
  const isNew = packages.length === 0 && status === 'unresolved';
  return [
    asked,
    isNew ? `Add to it with \`axiom profile-add-package ${name} NAME\`.` : `Next: \`axiom resolve ${name}\`.`,
  ];
}

export function describeChanges(changes: readonly LockChange[], cycles: readonly (readonly string[])[]): string[] {
  const rows = changes.map(({ change, name, from, to }) => [
    `  ${change}`,
    name,
    [from, to].filter(Boolean).join(' -> '),
  ]);
  return [...columns(rows), ...cycles.map((cycle) => `Dependency cycle: ${describeCycle(cycle)}`)];
}

export function describeFetched(names: readonly string[], dryRun: boolean): string[] {
  return names.length > 0 ? [`${dryRun ? 'Would fetch' : 'Fetched'} ${abridge(names)}.`] : [];
}
