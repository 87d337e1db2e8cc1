import { randomBytes } from 'node:crypto';
import { readFileSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';

import { expect } from 'chai';

import { collect } from '../../src/archive/byte-reader.js';
import { borrowArchiveFile } from '../../src/archive/compression.js';
import { readTar } from '../../src/archive/tar-reader.js';
import { TreeBuilder } from '../../src/store/files/tree-builder.js';
import { makeTree, run, saved } from '../packages/support.js';
import { rejectionOf } from '../support/errors.js';
import { scratch } from '../support/scratch.js';

async function* lent(bytes, size) {
  const buffer = Buffer.alloc(size);
  for (let at = 0; at < bytes.length; at += size) yield buffer.subarray(0, bytes.copy(buffer.fill(1), 0, at));
}

async function membersOf(chunks) {
  const members = [];
  for await (const member of readTar(chunks))
    members.push({ ...member, content: member.content && (await collect(member.content)) });
  return members;
}

describe('an archive whose chunks share one buffer', () => {
  it('gives the same members wherever the chunks end', async () => {
    const top = makeTree({ [`${'d'.repeat(90)}/${'n'.repeat(120)}`]: 'x'.repeat(1500), empty: '', short: 'y' });
    run('ln', ['-s', 't'.repeat(150), join(top, 'link')]);
    writeFileSync(join(top, 'sparse'), 'start');
    truncateSync(join(top, 'sparse'), 70_000);
    for (const format of ['gnu', 'pax']) {
      const archive = join(scratch(), 'a.tar');
      run('tar', ['-cSf', archive, `--format=${format}`, '-C', top, '.']);
      const bytes = readFileSync(archive);
      const expected = await membersOf(Readable.from([bytes]));
      expect(expected).to.have.length(7);
      for (const size of [100, 511, 512, 513, 1024, 1536])
        expect(await membersOf(lent(bytes, size))).to.deep.equal(expected);
    }
  });

  for (const [program, suffix] of [
    ['zstd', 'zst'],
    ['xz', 'xz'],
    ['bzip2', 'bz2'],
    ['gzip', 'gz'],
  ]) {
    it(`comes whole out of ${program}, with its progress, or fails as damaged`, async () => {
      const bytes = Buffer.concat([randomBytes(50_000), Buffer.alloc(20e6)]);
      const plain = saved(bytes, 'data');
      run(program, ['-1', '-q', plain]);
      const path = `${plain}.${suffix}`;
      const reports = [];
      expect((await collect(borrowArchiveFile(path, (done) => reports.push(done)))).equals(bytes)).to.equal(true);
      expect([reports[0] > 0, reports.at(-1)]).to.deep.equal([true, statSync(path).size]);

      truncateSync(path, statSync(path).size - 3);
      const { code, message } = await rejectionOf(collect(borrowArchiveFile(path, () => undefined)));
      expect(code).to.equal('invalid_archive');
      expect(message).to.include(`${program} data is damaged`);
    });
  }

  it('has no byte written that was not hashed', async () => {
    const content = Readable.from([Buffer.from('one'), Buffer.from('more')]);
    const adding = new TreeBuilder(scratch()).add({ type: 'file', name: 'a', mode: 0o644, size: 3, content });
    expect((await rejectionOf(adding)).code).to.equal('source_changed');
  });
});
