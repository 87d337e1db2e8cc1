import type { TypesOf } from '../../events/catalogue.js';
import type { storeEvents } from '../../events/catalogue/store.js';
import { formatOf, storeOf } from '../../projections/store.js';
import type { Mismatch, Rules } from './rule.js';

export const storeRules: Rules<TypesOf<typeof storeEvents>> = {
  'store.created': ({ data }) =>
    (data.backend === 'zfs') === (data.dataset !== undefined) ? undefined : 'only a store on ZFS has a dataset',
  'store.migrated': ({ data }, { state }) =>
    data.from === formatOf(state) && data.to > data.from ? undefined : `the store had format ${formatOf(state)}`,
  'log.key_rotated': ({ data }, { state }) =>
    data.log_key === storeOf(state).log_key ? 'the new key is the old one' : undefined,
  'witnesses.changed': ({ data: { blobs } }, { state }) =>
    blobs.file === storeOf(state).witnesses?.digest ? 'the file had not changed' : undefined,
  'projections.rebuilt': ({ data }) => (data.rows_corrected > 0 ? undefined : 'it corrected no row'),
  'command.invoked': ({ data }) => (data.command === '' ? 'it names no command' : undefined),
  'command.refused': judgeRefusal,
};

/** What was refused left no trace, so only the form of a refusal can be checked. */
export function judgeRefusal({ data }: { data: { code: string } }): Mismatch {
  return /^\w+$/.test(data.code) ? undefined : 'its code is not that of an error';
}
