// Hand edits to a store. Each names the findings that it has to cause, and no two touch the same thing.
import { execFileSync } from 'node:child_process';
import {
  appendFileSync,
  chmodSync,
  chownSync,
  mkdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { dirname } from 'node:path';

import { removeTree } from '../../src/store/files/remove-tree.js';
import { overwrite } from '../support/store.js';
import { inside } from './support.js';

/**
 * `places` has paths from the store's root: six `files` of packages, the last of them hard-linked at `linked` in the
 * current `generation`, which also holds `replaced`; a package's `link`; the folders of two
 * `packages` that no environment holds; and the names of a `key`, two `profiles` and an `env` with an `older` generation.
 */
export function handEdits(places) {
  const { files, link, packages, generation, linked, replaced, older, key, profiles, env } = places;
  const put = (path, text) => inside(dirname(path), () => writeFileSync(path, text));
  const remove = (path) => inside(dirname(path), () => rmSync(path));
  const relink = (path, target) =>
    inside(dirname(path), () => {
      rmSync(path);
      symlinkSync(target, path);
    });
  const edit = (name, code, path, make, more = {}) => ({
    name,
    findings: [`${code} ${path}`, ...(more.also ?? [])],
    apply: (store) => make(store.path(path), store),
    ...more,
  });
  const sql = (statement) => (_, store) => store.sql((database) => database.exec(statement));
  const lost = { needsImport: true };

  return [
    edit('a setuid bit', 'mode_changed', files[0], (path) => chmodSync(path, 0o4555)),
    edit(
      'one byte, with size and time kept',
      'file_changed',
      files[1],
      (path) => {
        const { atime, mtime, mode } = statSync(path);
        const bytes = readFileSync(path);
        bytes[0] ^= 1;
        overwrite(path, bytes, mode & 0o777);
        utimesSync(path, atime, mtime);
      },
      lost,
    ),
    edit('a deleted file', 'file_missing', files[2], remove, lost),
    edit('a file turned into a link', 'type_changed', files[3], (path) => relink(path, 'elsewhere'), lost),
    edit('a file given away', 'owner_changed', files[4], (path) => chownSync(path, 65534, 65534), { needsRoot: true }),
    edit('an added file', 'file_extra', `${dirname(files[0])}/backdoor`, (path) => put(path, 'x')),
    edit('a link turned', 'link_changed', link, (path) => relink(path, 'elsewhere')),
    edit('an edited manifest', 'file_changed', `${packages[0]}/manifest.yaml`, (path) => overwrite(path, 'name: x')),
    edit('a writable folder in a package', 'mode_changed', `${packages[0]}/root`, (path) => chmodSync(path, 0o777)),
    edit('a deleted package', 'package_missing', packages[1], (path) => removeTree(path), lost),
    edit('a planted package', 'package_unknown', 'store/pkg/planted', (path) =>
      mkdirSync(`${path}/1.0/1/0123456789abcdef/root`, { recursive: true }),
    ),
    edit('a dropped key', 'key_unknown', 'keys/trusted/0123456789ABCDEF.pub', (path) => writeFileSync(path, 'key')),
    edit('a deleted key', 'file_missing', `keys/trusted/${key}.pub`, (path) => rmSync(path)),
    edit('an edited profile', 'file_changed', `profiles/${profiles[0]}/profile.yaml`, (path) =>
      appendFileSync(path, '#'),
    ),
    edit('an edited lock', 'file_changed', `profiles/${profiles[0]}/profile.lock.yaml`, (path) =>
      appendFileSync(path, '#'),
    ),
    edit('a writable view', 'unsafe_permissions', `profiles/${profiles[1]}/profile.yaml`, (path) =>
      chmodSync(path, 0o666),
    ),
    edit('a planted profile', 'profile_unknown', 'profiles/planted', (path) => mkdirSync(path)),
    edit('an edited activate', 'file_changed', `${generation}/activate`, (path) => overwrite(path, 'evil')),
    edit('a switched environment', 'environment_switched', `env/${env}`, (path) =>
      relink(path, older.slice('env/'.length)),
    ),
    edit('a planted environment', 'environment_unknown', 'env/planted', (path) => symlinkSync('.generations', path)),
    edit('a file added to an environment', 'file_extra', `${dirname(linked)}/sudo`, (path) => put(path, 'x')),
    edit('a file replaced in an environment', 'file_changed', replaced, (path) => {
      const { mode } = statSync(path);
      remove(path);
      put(path, 'evil');
      chmodSync(path, mode & 0o777);
    }),
    edit(
      'an edit through a hard link',
      'file_changed',
      linked,
      (path) => overwrite(path, 'evil', statSync(path).mode & 0o777),
      {
        ...lost,
        also: [`file_changed ${files[5]}`],
      },
    ),
    edit('a deleted generation', 'generation_missing', older, (path) => removeTree(path)),
    edit('a weakened policy', 'policy_changed', 'etc/policy.yaml', (path) => writeFileSync(path, 'signatures: {')),
    edit('a planted cache', 'configuration_changed', 'etc/cache.yaml', (path) => writeFileSync(path, 'caches: []')),
    edit('a folder open to all', 'unsafe_permissions', 'keys/trusted', (path) => chmodSync(path, 0o777)),
    edit('a readable log key', 'unsafe_permissions', 'log/private/log.key', (path) => chmodSync(path, 0o644)),
    edit('a replaced log.pub', 'log_key_replaced', 'log/log.pub', (path, store) =>
      writeFileSync(path, readFileSync(store.key.pub)),
    ),
    edit('a deleted staging folder', 'file_missing', 'store/tmp', (path) => removeTree(path)),
    edit('a FIFO at the top', 'file_extra', 'pipe', (path) => execFileSync('mkfifo', [path])),
    edit('a file in the private folder', 'file_extra', 'log/private/notes', (path) => writeFileSync(path, '')),
    edit('a file slipped into quarantine', 'file_extra', 'quarantine/planted', (path) => writeFileSync(path, '')),
    edit('a name that is not UTF-8', 'key_unknown', 'keys/trusted/\ufffdff', (_, store) =>
      writeFileSync(Buffer.concat([Buffer.from(store.path('keys/trusted/')), Buffer.from([0xff])]), ''),
    ),
    edit(
      'an altered row',
      'projection_altered',
      'log/events.db',
      sql("UPDATE keys SET value = replace(value, 'trusted', 'removed')"),
    ),
    edit('a dropped trigger', 'schema_changed', 'log/events.db', sql('DROP TRIGGER events_refuse_delete')),
    edit(
      'a planted trigger',
      'schema_changed',
      'log/events.db',
      sql('CREATE TRIGGER keep BEFORE DELETE ON keys BEGIN SELECT RAISE(IGNORE); END'),
    ),
  ];
}
