// The files and links that show projections on disk. Nothing is ever read back from them.
import type { LogEvent } from '../events/catalogue.js';
import { formatBind, type Settings } from '../events/catalogue/settings.js';
import { subjectOf } from '../events/subjects.js';
import { buildIdOf } from '../packages/statement.js';
import { decoded, publicKeyPem } from '../trust/key-id.js';
import { compareText, printableJson } from '../validation/text.js';
import { environmentPath, ENVIRONMENTS, generationPath, PROFILES, TRUSTED_KEYS } from './paths.js';
import type { State } from './state.js';
import { isInTrustStore } from './trust.js';

/** What should be at a path below the store's root, and the event that says so. */
export type View =
  | { path: string; kind: 'file'; text: string; seq: number }
  | { path: string; kind: 'link'; target: string; seq: number }
  | { path: string; kind: 'absent' };

/** The views that an event may change, as they are in `state`. */
export function viewsTouchedBy(event: LogEvent, state: State): View[] {
  const subject = subjectOf(event);
  if (subject?.kind === 'key') return [keyView(state, subject.name)];
  if (subject?.kind === 'profile') return profileViews(state, subject.name);
  const isSwitch = event.type === 'env.realized' || event.type === 'env.rolled_back' || event.type === 'env.destroyed';
  return isSwitch ? [environmentView(state, event.data.name)] : [];
}

export function allViews(state: State): View[] {
  return [
    ...state.keys.entries().map(([id]) => keyView(state, id)),
    ...state.profiles.values().flatMap(({ name }) => profileViews(state, name)),
    ...state.environments.values().map(({ name }) => environmentView(state, name)),
  ];
}

export function keyView(state: State, id: string): View {
  const path = `${TRUSTED_KEYS}/${id}.pub`;
  const key = state.keys.get(id);
  if (key?.public_key === undefined || !isInTrustStore(key)) return { path, kind: 'absent' };
  return { path, kind: 'file', text: publicKeyPem(decoded(key.public_key)), seq: key.changed_seq };
}

function environmentView(state: State, name: string): View {
  const path = environmentPath(name);
  const row = state.environments.get(name);
  if (row?.generation === undefined) return { path, kind: 'absent' };
  const target = generationPath({ name, generation: row.generation }).slice(ENVIRONMENTS.length + 1);
  return { path, kind: 'link', target, seq: row.seq };
}

// Stores keep these files and audit compares them, so their bytes are part of the format: no YAML library writes them.
function profileViews(state: State, name: string): View[] {
  const row = state.profiles.get(name);
  const view = (file: string, text: string | undefined): View => {
    const path = `${PROFILES}/${name}/${file}`;
    return row && text !== undefined ? { path, kind: 'file', text, seq: row.seq } : { path, kind: 'absent' };
  };
  const packages = row?.packages.map((wanted) => ({ name: wanted.name, version: wanted.version }));
  const resolved = row?.lock?.map((entry) => ({
    name: entry.name,
    version: entry.version,
    revision: entry.revision,
    build_id: buildIdOf(entry.id),
    id: entry.id,
    requested: entry.requested,
  }));
  return [
    view(
      'profile.yaml',
      packages && `name: ${printableJson(name)}\npackages:${yamlItems(packages)}${yamlSettings(row?.settings)}`,
    ),
    view(
      'profile.lock.yaml',
      resolved && `profile_name: ${printableJson(name)}\nlock_version: 1\nresolved:${yamlItems(resolved)}`,
    ),
  ];
}

function yamlSettings({ mode, library_path, binds, variables }: Settings = {}): string {
  const sorted = variables && Object.fromEntries(Object.entries(variables).sort(([a], [b]) => compareText(a, b)));
  return Object.entries({ mode, library_path, binds: binds?.map(formatBind), variables: sorted })
    .map(([key, value]) => (value === undefined ? '' : `${key}: ${printableJson(value)}\n`))
    .join('');
}

function yamlItems(items: object[]): string {
  const fields = (item: object): string[] =>
    Object.entries(item).map(([key, value]) => `${key}: ${printableJson(value)}\n`);
  return items.length === 0 ? ' []\n' : `\n${items.map((item) => `  - ${fields(item).join('    ')}`).join('')}`;
}
