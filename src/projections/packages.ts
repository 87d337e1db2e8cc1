import type { Events, Handlers, TypesOf } from '../events/catalogue.js';
import type { packageEvents } from '../events/catalogue/packages.js';
import { namesOf } from '../packages/constraint.js';
import { packageMetadata } from '../packages/metadata-schema.js';
import { parseJson } from '../validation/schema.js';
import type { PackageRow } from './rows.js';
import type { Projecting, State } from './state.js';

export const packageProjection: Handlers<Projecting, void, TypesOf<typeof packageEvents>> = {
  'package.imported': admit,
  'package.resigned': admit,
  'package.healed': admit,
  'package.collected': ({ data }, { state }) => {
    const row = state.packages.get(data.id);
    state.packages.delete(data.id);
    for (const name of row ? namesOf(row.metadata) : []) {
      const others = (state.package_names.get(name) ?? []).filter((id) => id !== data.id);
      if (others.length > 0) state.package_names.put(name, others);
      else state.package_names.delete(name);
    }
  },
  'package.pinned': ({ data }, { state }) => setPinned(state, data.id, true),
  'package.unpinned': ({ data }, { state }) => setPinned(state, data.id, false),
  'import.refused': null,
};

function setPinned(state: State, id: string, isPinned: boolean): void {
  const row = state.packages.get(id);
  if (row) state.packages.put(id, { ...row, pinned: isPinned || undefined });
}

function admit(
  event: Events['package.imported' | 'package.resigned' | 'package.healed'],
  { state, blob }: Projecting,
): void {
  const { data, seq, time } = event;
  const before = state.packages.get(data.id);
  const metadata = parseJson(blob(data.blobs.metadata), packageMetadata, `the metadata of event ${seq}`);
  const row = {
    ...data,
    metadata,
    seq,
    imported_seq: before?.imported_seq ?? seq,
    imported_at: before?.imported_at ?? time,
    ...(before?.pinned && { pinned: before.pinned }),
  };
  state.packages.put(data.id, row);
  if (before) return;
  for (const name of namesOf(row.metadata))
    state.package_names.put(name, [...(state.package_names.get(name) ?? []), data.id]);
}

/** The stored packages that have, provide or replace this name. */
export function packagesAnswering(state: State, name: string): PackageRow[] {
  return (state.package_names.get(name) ?? []).flatMap((id) => state.packages.get(id) ?? []);
}
