// zfs-fuse has no encryption and no `receive -o`. A wrapper plays those parts of OpenZFS and passes on the rest, so
// these tests show only that Axiom gives the arguments of zfs-create(8), zfs-load-key(8) and zfs-receive(8).
import { randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { scratch } from '../support/scratch.js';
import { writePackage } from '../support/store.js';
import { usePool, wrapZfs, zfs, ZfsStore } from './pool.js';

const PASSPHRASE = 'correct horse battery';

const AS_OPENZFS = String.raw`
for last; do :; done
row() { printf '%s\t%s\t-\t%s\n' "$last" "$1" "$2"; }
case "$*" in
  version) echo zfs-2.2.0 ;;
  'create '*encryption=*)
    cat >"$HERE/key"
    real $(echo "$*" | sed -E 's/ -o (encryption|keyformat|keylocation)=[^ ]*//g') ;;
  'get '*keystatus*)
    row encryption aes-256-gcm
    row encryptionroot "$last"
    if [ -e "$HERE/locked" ]; then row keystatus unavailable; else row keystatus available; fi ;;
  'get '*keylocation*) row keylocation prompt ;;
  'load-key -L '*) rm "$HERE/locked" ;;
  'load-key '*)
    if cmp -s - "$HERE/key"; then rm "$HERE/locked"; else echo "Key load error: Incorrect key provided" >&2; exit 255; fi ;;
  'receive '*) real receive -u "$last" ;;
  *) real "$@" ;;
esac`;

describe('what only OpenZFS has', () => {
  const pool = usePool();
  const callTo = (wrapper, start) => wrapper.calls().find((call) => call.startsWith(start));

  it('creates an encrypted store with a passphrase on its input, and unlocks it', () => {
    const openzfs = wrapZfs(AS_OPENZFS);
    const given = (passphrase) => ({ env: { ...openzfs.env, AXIOM_ZFS_PASSPHRASE: passphrase } });
    const store = new ZfsStore(pool());
    store.fails(1, 'zfs_unsupported', ...store.setup, '--encrypt', {
      env: wrapZfs('[ "$1" != version ] && real "$@"').env,
    });
    store.fails(2, 'invalid_encryption_key', ...store.setup, '--encrypt', given('short'));
    store.ok(...store.setup, '--encrypt', given(PASSPHRASE));
    expect(callTo(openzfs, 'create')).to.contain(
      ` -o encryption=aes-256-gcm -o keyformat=passphrase -o keylocation=prompt ${store.dataset}`,
    );
    expect(readFileSync(join(openzfs.folder, 'key'), 'utf8')).to.equal(`${PASSPHRASE}\n`);

    for (const part of ['/log', '/store', '/env', '']) zfs('unmount', `${store.dataset}${part}`);
    writeFileSync(join(openzfs.folder, 'locked'), '');
    store.fails(1, 'store_locked', 'setup', given(PASSPHRASE));
    store.fails(3, 'wrong_encryption_key', 'unlock', given('not the passphrase'));
    store.ok('unlock', given(PASSPHRASE));
    expect(callTo(openzfs, 'load-key')).to.equal(`load-key ${store.dataset}`);
    expect(store.events().at(-1).data).to.deep.equal({ key_loaded: true, mounted: 4 });
    expect(openzfs.calls().join('\n')).not.to.contain(PASSPHRASE);
  });

  it('takes a key file, and forces safe properties on what it receives', () => {
    const openzfs = wrapZfs(AS_OPENZFS);
    const options = { env: openzfs.env };
    const keyFile = join(scratch(), 'key');
    writeFileSync(keyFile, randomBytes(32), { mode: 0o600 });
    const store = new ZfsStore(pool());
    store.ok(...store.setup, '--key-file', keyFile, options);
    expect(callTo(openzfs, 'create')).to.contain(` -o keyformat=raw -o keylocation=file://${keyFile} `);
    writeFileSync(join(openzfs.folder, 'locked'), '');
    store.ok('unlock', '--key-file', keyFile, options);
    expect(callTo(openzfs, 'load-key')).to.equal(`load-key -L file://${keyFile} ${store.dataset}`);

    const stream = join(scratch(), 'stream');
    store.importSigned(writePackage('hello'));
    store.ok('replicate', 'send', '--key', store.key.priv, '--output', stream);
    store.ok('replicate', 'receive', stream, options);
    const { id, snapshot } = store.events().at(-1).data.copy;
    expect(callTo(openzfs, 'receive')).to.equal(
      'receive -u -h -o mountpoint=none -o canmount=off -o setuid=off -o devices=off -o exec=off -o readonly=on ' +
        `-o sharenfs=off -o sharesmb=off -x reservation -x refreservation ${store.dataset}/incoming/${id}/store@${snapshot}`,
    );
  });
});
