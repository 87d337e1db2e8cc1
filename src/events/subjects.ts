import { handle, type Handlers, type LogEvent } from './catalogue.js';

/** The one package, key, profile or environment that an event is about. Packages and keys go by their ids. */
export interface Subject {
  kind: 'package' | 'key' | 'profile' | 'environment';
  name: string;
}

const byId =
  (kind: Subject['kind']) =>
  ({ data }: { data: { id: string } }): Subject => ({ kind, name: data.id });
const byName =
  (kind: Subject['kind']) =>
  ({ data }: { data: { name: string } }): Subject => ({ kind, name: data.name });

const subjects: Handlers<undefined, Subject> = {
  'store.created': null,
  'store.migrated': null,
  'log.key_rotated': null,
  'witnesses.changed': null,
  'projections.rebuilt': null,
  'command.invoked': null,
  'command.refused': null,
  'key.added': byId('key'),
  'key.deprecated': byId('key'),
  'key.removed': byId('key'),
  'key.revoked': byId('key'),
  'policy.changed': null,
  'package.imported': byId('package'),
  'package.resigned': byId('package'),
  'package.healed': byId('package'),
  'package.collected': byId('package'),
  'package.pinned': byId('package'),
  'package.unpinned': byId('package'),
  'import.refused': null,
  'profile.created': byName('profile'),
  'profile.changed': byName('profile'),
  'profile.resolved': byName('profile'),
  'profile.rolled_back': byName('profile'),
  'profile.deleted': byName('profile'),
  'env.realized': byName('environment'),
  'env.rolled_back': byName('environment'),
  'env.destroyed': byName('environment'),
  'env.generation_collected': byName('environment'),
  'env.scripts_updated': byName('environment'),
  'env.generation_rebuilt': byName('environment'),
  'file.quarantined': null,
  'file.adopted': null,
  'file.restored': null,
  'link.restored': null,
  'folder.restored': null,
  'permissions.restored': null,
  'schema.restored': null,
  'store.rolled_back': null,
  'audit.recorded': null,
  'findings.acknowledged': null,
  'log.truncation_accepted': null,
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
  'cache.added': null,
  'cache.removed': null,
  'cache.index_accepted': null,
  'cache.refused': null,
  'repo.added': null,
  'repo.removed': null,
  'repo.index_accepted': null,
  'repo.refused': null,
};

export function subjectOf(event: LogEvent): Subject | undefined {
  return handle(subjects, event, undefined);
}
