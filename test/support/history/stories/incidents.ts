import { formatNote } from '../../../../src/events/tlog/note.js';
import { fileWith, Forge } from '../../../audit/log/forge.js';

export const setupFlags = () => ['--predecessor', fileWith(formatNote(Forge.create(3).checkpoint()))];

export default async function incidents(store) {
  store.write('etc/policy.yaml', 'signatures:\n  allow_unsigned: false\n');
  await store.fails(3, undefined, 'audit', '--record');
  await store.ok('profile-create', 'tools');
  const good = store.events().length - 1;

  store.write('etc/policy.yaml', 'signatures:\n  allow_unsigned: true\n');
  await store.trustKey('intruder');
  await store.ok('rollback', '--to', String(good), '--keys', '--configuration', '--yes');
  // The log is honest, so only an auditor's own policy finds anything to acknowledge in it.
  const added = store.events().findLast(({ type }) => type === 'key.added').seq;
  const policy = fileWith(`keys: [${store.key.id}]\n`);
  await store.ok('log', 'acknowledge', String(added), '--policy', policy, '--reason', 'it was removed again');

  await store.ok('profile-create', 'lost');
  store.spawned.tamper((database) => database.exec('DELETE FROM events WHERE seq = (SELECT max(seq) FROM events)'));
  await store.ok('log', 'rebuild', '--accept-truncation');
}
