import type { TypesOf } from '../../events/catalogue.js';
import type { repairEvents } from '../../events/catalogue/repairs.js';
import { ENVIRONMENTS, PACKAGES, QUARANTINE } from '../../projections/paths.js';
import { isSame, type Mismatch, type Rules } from './rule.js';

export const repairRules: Rules<TypesOf<typeof repairEvents>> = {
  'file.quarantined': ({ data }) => (data.path === 'log/events.db' ? 'the log is never moved' : undefined),
  'file.adopted': ({ data }) => (data.path.startsWith(`${QUARANTINE}/`) ? undefined : 'it is not in the quarantine'),
  'file.restored': outsideQuarantine,
  'link.restored': ({ data }) =>
    [ENVIRONMENTS, PACKAGES].some((top) => data.path.startsWith(`${top}/`)) ? undefined : 'no link belongs there',
  'folder.restored': outsideQuarantine,
  'permissions.restored': ({ data }) => (isSame(data.from, data.to) ? 'it changed nothing' : undefined),
  'schema.restored': ({ data }) => (data.why === '' ? 'it does not say what was wrong' : undefined),
  'store.rolled_back': ({ data, seq }) => (data.to < seq ? undefined : 'that event had not happened yet'),
};

function outsideQuarantine({ data }: { data: { path: string } }): Mismatch {
  return data.path.startsWith(`${QUARANTINE}/`) ? 'nothing is restored in the quarantine' : undefined;
}
