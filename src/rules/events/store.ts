import type { Events, TypesOf } from '../../events/catalogue.js';
import { ORIGIN_PATTERN, type storeEvents } from '../../events/catalogue/store.js';
import { parseCheckpoint } from '../../events/tlog/checkpoint.js';
import { formerLogKeys } from '../../projections/past-events.js';
import { formatOf, storeOf } from '../../projections/store.js';
import { parseWitnessesFile, WITNESSES_FILE } from '../witnesses-file.js';
import { isSame, type Mismatch, type Rules } from './rule.js';

export const storeRules: Rules<TypesOf<typeof storeEvents>> = {
  'store.created': judgeCreation,
  'store.migrated': ({ data }, { state }) =>
    data.from === formatOf(state) && data.to > data.from ? undefined : `the store had format ${formatOf(state)}`,
  // Going back to a key that was replaced would give its thief the log again.
  'log.key_rotated': ({ data }, { state }) =>
    formerLogKeys(state).includes(data.log_key) ? 'the log has had that key before' : undefined,
  'witnesses.changed': ({ data: { names, blobs } }, { crypto, state, blob }) => {
    if (blobs.file === storeOf(state).witnesses?.digest) return 'the file had not changed';
    const listed = blobs.file ? parseWitnessesFile(crypto, blob(blobs.file), WITNESSES_FILE).witnesses : [];
    const expected = listed.map(({ key }) => key.name);
    return isSame(names, expected) ? undefined : 'the file names other witnesses';
  },
  'projections.rebuilt': ({ data }) => (data.rows_corrected > 0 ? undefined : 'it corrected no row'),
  'command.invoked': ({ data }) => (data.command === '' ? 'it names no command' : undefined),
  'command.refused': judgeRefusal,
};

function judgeCreation({ data: { origin, backend, dataset, predecessor } }: Events['store.created']): Mismatch {
  if (!ORIGIN_PATTERN.test(origin)) return 'no checkpoint could have that origin';
  if ((backend === 'zfs') !== (dataset !== undefined)) return 'a store has a dataset if it is on ZFS, and only then';
  if (predecessor?.origin === origin) return 'a successor cannot have the origin of the log that it succeeds';
  const isCited = !predecessor || parseCheckpoint(predecessor.checkpoint)?.origin === predecessor.origin;
  return isCited ? undefined : 'what it cites is not a checkpoint of its predecessor';
}

/** What was refused left no trace, so only the form of a refusal can be checked. */
export function judgeRefusal({ data }: { data: { code: string } }): Mismatch {
  return /^\w+$/.test(data.code) ? undefined : 'its code is not that of an error';
}
