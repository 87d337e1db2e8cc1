// What each event does to the disk after its commit. Views are written for every event, and need no step.
import { findGeneration, getGeneration } from '../projections/environments.js';
import { generationPath } from '../projections/paths.js';
import { storeOf } from '../projections/store.js';
import { fillGeneration, planGeneration } from '../store/generations.js';
import { finishRotation } from '../store/log-key.js';
import { placeStaged, removePackage, writeDocuments } from '../store/packages.js';
import { quarantine } from '../store/quarantine.js';
import { writeCacheFile } from './sources/cache-config.js';
import type { PublishSteps } from './write-path/participants.js';

export const publishSteps: PublishSteps = {
  'cache.added': writeCacheFile,
  'cache.removed': writeCacheFile,
  'log.key_rotated': (_, { layout, state }) => finishRotation(layout, storeOf(state).log_key),
  'package.imported': ({ data, op }, { layout }) => placeStaged(layout, op, data),
  'package.healed': ({ data, op }, { layout }) => placeStaged(layout, op, data),
  'package.resigned': ({ data }, { layout, blob }) => writeDocuments(layout, data, blob),
  'package.collected': ({ data }, { layout, state }) => (state.packages.get(data.id) ? 0 : removePackage(layout, data)),
  'env.generation_collected': ({ data }, { backend, state }) =>
    getGeneration(state, data)?.kept ? 0 : backend.removeGeneration(data),
  'env.generation_rebuilt': async ({ data, seq }, publishing) => {
    const { layout, backend, state, blob, reporter } = publishing;
    const row = findGeneration(state, data);
    const plan = planGeneration(layout, row, publishing);
    await quarantine(layout, seq, generationPath(data), () => backend.removeGeneration(data));
    backend.removeGeneration(data);
    await backend.createGeneration(data, (directory) => fillGeneration(directory, plan, blob(row.activate), reporter));
  },
  'store.created': null,
  'store.migrated': null,
  'witnesses.changed': null,
  'projections.rebuilt': null,
  'command.invoked': null,
  'command.refused': null,
  'key.added': null,
  'key.deprecated': null,
  'key.removed': null,
  'key.revoked': null,
  'policy.changed': null,
  'import.refused': null,
  'profile.created': null,
  'profile.changed': null,
  'profile.resolved': null,
  'profile.rolled_back': null,
  'profile.deleted': null,
  'env.realized': null,
  'env.rolled_back': null,
  'env.destroyed': null,
  'file.quarantined': null,
  'file.adopted': null,
  'file.restored': null,
  'link.restored': null,
  'folder.restored': null,
  'permissions.restored': null,
  'schema.restored': null,
  'store.rolled_back': null,
  'snapshot.created': null,
  'snapshot.held': null,
  'snapshot.released': null,
  'snapshot.destroyed': null,
  'snapshot.lost': null,
  'quota.changed': null,
  'store.unlocked': null,
  'dataset.repaired': null,
  'zfs.commands_recorded': null,
  'zfs.commands_noticed': null,
  'stream.sent': null,
  'stream.received': null,
  'stream.forgotten': null,
  'cache.configured': null,
  'cache.index_accepted': null,
  'cache.refused': null,
};
