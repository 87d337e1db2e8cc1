import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { copyFileSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';

import { expect } from 'chai';

import { silentReporter } from '../../src/system/reporter.js';
import { openSigningKey } from '../../src/trust/signing-key.js';
import { CheckedStream } from '../../src/zfs/stream.js';
import { signStatement } from '../../src/zfs/stream-signature.js';
import { rejectionOf } from '../support/errors.js';
import { findTool } from '../support/requires.js';
import { scratch } from '../support/scratch.js';
import { writePackage } from '../support/store.js';
import { bulkyPackage, MiB, property, usePool, wrapZfs, zfs, ZfsStore } from './pool.js';

const statementOf = (file) => JSON.parse(readFileSync(`${file}.sig`, 'utf8').split('\n')[1]);

describe('replication', () => {
  const [first, second] = [usePool(), usePool()];
  let build, runtime, key, full;

  function send(...flags) {
    const output = join(scratch(), 'stream');
    build.ok('replicate', 'send', '--key', key.priv, '--output', output, ...flags);
    return output;
  }

  function copyOf(file, editStream = (bytes) => bytes, editSignature = (text) => text) {
    const copy = join(scratch(), 'stream');
    writeFileSync(copy, editStream(readFileSync(file)));
    writeFileSync(`${copy}.sig`, editSignature(readFileSync(`${file}.sig`, 'utf8')));
    return copy;
  }

  /** What a sender with a trusted key and a fault of its own could make. */
  async function signedAgain(file, changes, bytes = readFileSync(file)) {
    const digest = `sha256:${createHash('sha256').update(bytes).digest('hex')}`;
    const signature = signStatement(
      { ...statementOf(file), digest, size: bytes.length, ...changes },
      await openSigningKey(key.priv),
    );
    return copyOf(
      file,
      () => bytes,
      () => signature,
    );
  }

  function refusedUnseen(file, status, code) {
    const watched = wrapZfs('real "$@"');
    runtime.fails(status, code, 'replicate', 'receive', file, { env: watched.env });
    expect(watched.calls().filter((call) => /^(receive|create)/.test(call))).to.deep.equal([]);
  }

  before(() => {
    [build, runtime] = [ZfsStore.on(first()), ZfsStore.on(second())];
    build.importSigned(writePackage('hello'), bulkyPackage('bulk', 3));
    key = build.key;
    full = send();
  });

  it('lets ZFS see no byte of a stream that is untrusted, altered or more than it says', async () => {
    refusedUnseen(full, 3);
    runtime.ok('key-add', key.pub);
    refusedUnseen(
      copyOf(full, (bytes) => bytes.fill(bytes.at(-9) ^ 1, bytes.length - 9, bytes.length - 8)),
      3,
      'stream_altered',
    );
    refusedUnseen(
      copyOf(full, (bytes) => Buffer.concat([bytes, Buffer.of(0)])),
      3,
      'stream_altered',
    );
    refusedUnseen(
      copyOf(full, undefined, (text) => text.replace('"hello"', '"jello"')),
      3,
      'signature_invalid',
    );
    refusedUnseen(
      copyOf(full, undefined, () => ''),
      3,
      'stream_unsigned',
    );
    refusedUnseen(await signedAgain(full, { origin: 'another.example.org' }), 3, 'stream_unsafe');
    const snapshot = `${build.dataset}/store@${statementOf(full).name}`;
    const withProperties = execFileSync(findTool('zfs'), ['send', '-p', snapshot], { maxBuffer: 64 * MiB });
    refusedUnseen(await signedAgain(full, {}, withProperties), 3, 'stream_unsafe');
    expect(runtime.types().at(-1)).to.equal('import.refused');
  });

  it('hands on no chunk that changed after the check', async () => {
    const path = join(scratch(), 'stream');
    copyFileSync(full, path);
    const file = await open(path, 'r+');
    const stream = await CheckedStream.check(file, path, statementOf(full), silentReporter);
    await file.write('changed', 2 * MiB + 5);
    let given = 0;
    const error = await rejectionOf(
      (async () => {
        for await (const chunk of stream.chunks(silentReporter)) given += chunk.length;
      })(),
    );
    await file.close();
    expect([error.code, given]).to.deep.equal(['stream_altered', 2 * MiB]);
  });

  it('admits nothing but the packages that the statement names', async () => {
    const packages = statementOf(full).packages.map((ref) => ({ ...ref, id: ref.id.slice(0, 32).padEnd(64, '0') }));
    runtime.fails(3, 'copy_differs', 'replicate', 'receive', await signedAgain(full, { packages }));
    expect(runtime.datasets('/incoming')).to.deep.equal([]);
  });

  it("imports a full stream from quarantine, and records the sender's checkpoint", () => {
    runtime.ok('replicate', 'receive', full, '--only', 'hello');
    expect(runtime.names()).to.deep.equal(['hello']);
    const { type, data } = runtime.events().at(-1);
    expect([type, data.vkey]).to.deep.equal(['stream.received', build.ok('log', 'vkey').stdout.trim()]);
    const checkpoint = join(scratch(), 'checkpoint');
    writeFileSync(checkpoint, data.checkpoint);
    build.ok('log', 'verify', '--checkpoint', checkpoint);

    const copy = `${runtime.dataset}/incoming/${data.copy.id}/store`;
    const wanted = { mounted: 'no', mountpoint: 'none', readonly: 'on', setuid: 'off', devices: 'off', exec: 'off' };
    for (const [name, value] of Object.entries(wanted)) expect(property(copy, name), name).to.equal(value);
    runtime.ok('replicate', 'receive', full);
    expect(runtime.names()).to.deep.equal(['bulk', 'hello']);
  });

  it("judges an incremental stream's packages by its own keys, and can take it again after a refusal", () => {
    const stranger = build.trustKey('stranger');
    build.importSigned(writePackage('extra'));
    const incremental = send('--incremental');
    expect(statSync(incremental).size).to.be.below(MiB);
    const before = runtime.datasets();
    runtime.fails(3, undefined, 'replicate', 'receive', incremental);
    expect(runtime.datasets()).to.deep.equal(before);

    runtime.ok('key-add', stranger.pub);
    expect(runtime.json('replicate', 'receive', incremental).packages.map(({ name }) => name)).to.deep.equal(['extra']);
    expect(runtime.datasets()).to.have.length(before.length);
    runtime.expectClean();
    build.expectClean();
  });

  it('refuses an older stream, and one whose base it lacks', () => {
    refusedUnseen(full, 3, 'stream_stale');
    refusedUnseen(send('--from', statementOf(full).name), 1, 'stream_base_missing');
  });

  it('forgets a sender and keeps its packages', () => {
    expect(runtime.json('replicate', 'forget', statementOf(full).origin).freed_bytes).to.be.above(3 * MiB);
    expect(runtime.datasets('/incoming')).to.deep.equal([]);
    runtime.ok('verify');
    runtime.ok('log', 'verify', '--full');
  });

  it("finds that a sender's last snapshot is gone, and takes a full stream after the repair", () => {
    const again = send();
    runtime.ok('replicate', 'receive', again);
    const snapshot = `${runtime.dataset}/${runtime.datasets('/incoming').find((name) => name.includes('@'))}`;
    zfs('destroy', snapshot);
    expect(runtime.findings().map(({ code, path }) => `${code} ${path}`)).to.include(`snapshot_missing ${snapshot}`);
    runtime.run('audit', '--repair', '--yes');
    runtime.ok('replicate', 'receive', send());
    runtime.expectClean();
  });
});
