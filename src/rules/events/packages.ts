import type { Events, TypesOf } from '../../events/catalogue.js';
import { type packageEvents, packageLabel } from '../../events/catalogue/packages.js';
import { standingOf } from '../../trust/standing.js';
import { assertMayReplace, assertOwnFolder, decideAdmission, documentsOf, wasDecidedOn } from '../admission.js';
import { storedPackages } from '../usable-packages.js';
import { differingFields, isSame, type Mismatch, type RuleContext, type Rules } from './rule.js';
import { judgeRefusal } from './store.js';
import { misnamedSafeguard } from './zfs.js';

type AdmissionEvent = Events['package.imported' | 'package.resigned' | 'package.healed'];

export const packageRules: Rules<TypesOf<typeof packageEvents>> = {
  'package.imported': judgeAdmission,
  'package.resigned': judgeAdmission,
  'package.healed': judgeAdmission,
  'package.collected': ({ data }, { state, needed }) => {
    if (needed().has(data.id)) return `a lock or a kept generation needs ${packageLabel(data)}`;
    const stored = storedPackages(state, [data]);
    if (stored[0]?.pinned) return `${packageLabel(data)} is pinned`;
    if (stored[0]?.size !== data.size) return 'that is not the size of the package';
    return misnamed([data], stored) ?? misnamedSafeguard(state, data.snapshot);
  },
  'package.pinned': judgePin,
  'package.unpinned': judgePin,
  'import.refused': judgeRefusal,
};

function judgePin({ type, data }: Events['package.pinned' | 'package.unpinned'], { state }: RuleContext): Mismatch {
  const stored = storedPackages(state, [data]);
  const wasPinned = stored[0]?.pinned === true;
  if (wasPinned === (type === 'package.pinned')) return wasPinned ? 'it was pinned already' : 'it was not pinned';
  return misnamed([data], stored);
}

function judgeAdmission(event: AdmissionEvent, context: RuleContext): Mismatch {
  const { type, data } = event;
  const { state, draft } = context;
  // Admitting is most of an import's work, and the writer has only just done it.
  const wrong = draft && wasDecidedOn(state, draft) ? [] : misrecordedFields(event, context);
  if (wrong.length > 0) return `the package's own documents give another ${wrong.join(', ')}`;

  assertOwnFolder(state, data);
  const stored = state.packages.get(data.id);
  if (!stored) return type === 'package.imported' ? undefined : 'that package is not in the store';
  assertMayReplace(stored, data);
  if (type === 'package.imported') return 'that package is in the store already';
  const isNews = !isSame([data.blobs, data.signers, data.quorums], [stored.blobs, stored.signers, stored.quorums]);
  return isNews || type === 'package.healed' || !standingOf(stored, state.keys).usable
    ? undefined
    : 'it adds nothing to the stored package';
}

function misrecordedFields({ data, time }: AdmissionEvent, { crypto, state, blob }: RuleContext): string[] {
  const { source, allow_unsigned: allowUnsigned } = data;
  const request = { documents: documentsOf(data, blob), source, allowUnsigned, now: new Date(time) };
  return differingFields(data, decideAdmission(crypto, state, request).data);
}

type Named = Parameters<typeof packageLabel>[0];

export function misnamed(recorded: readonly Named[], stored: readonly Named[]): Mismatch {
  const wrong = recorded.find(({ name, version, revision }, index) => {
    const row = stored[index];
    return row?.name !== name || row.version !== version || row.revision !== revision;
  });
  return wrong && `what it calls ${packageLabel(wrong)} is another package`;
}
