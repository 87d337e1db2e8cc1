import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { collect } from '../../src/archive/byte-reader.js';
import { readZip } from '../../src/archive/zip-reader.js';
import { rejectionOf } from '../support/errors.js';
import { requires } from '../support/requires.js';
import { scratch } from '../support/scratch.js';

describe('the zip reader', () => {
  const large = 'large '.repeat(100_000);
  const DIRECTORY = Buffer.from('PK\x01\x02');
  let folder;
  const zip = (...args) => {
    const path = join(scratch(), 'a.zip');
    execFileSync('zip', ['-qry', path, ...args], { cwd: folder });
    return path;
  };
  const edited = (path, edit) => {
    const bytes = readFileSync(path);
    writeFileSync(path, edit(bytes, bytes.indexOf(DIRECTORY)) ?? bytes);
    return path;
  };
  const read = async (path) => {
    const members = {};
    for await (const { name, type, mode, target, content } of readZip(path))
      members[name] = type === 'file' ? [mode, String(await collect(content))] : (target ?? type);
    return members;
  };
  const causeOf = async (path) => {
    const { code, message } = await rejectionOf(read(path));
    expect(code).to.equal('invalid_archive');
    return message;
  };

  before(function () {
    requires(this, 'zip');
    folder = scratch();
    mkdirSync(join(folder, 'bin'));
    writeFileSync(join(folder, 'bin/tool'), 'tool '.repeat(20), { mode: 0o700 });
    writeFileSync(join(folder, 'größe'), large, { mode: 0o600 });
    writeFileSync(join(folder, 'empty'), '', { mode: 0o600 });
    symlinkSync('tool', join(folder, 'bin/alias'));
  });

  it('reads files, modes, folders and links, stored, deflated or in Zip64', async () => {
    for (const form of ['-0', '-9', '-fz']) {
      expect(await read(zip(form, '.')), form).to.eql({
        'bin/': 'dir',
        'bin/alias': 'tool',
        'bin/tool': [0o700, 'tool '.repeat(20)],
        empty: [0o600, ''],
        größe: [0o600, large],
      });
    }
  });

  it('reads the backslashes of a zip from Windows, which has no modes', async () => {
    const path = edited(zip('bin/tool'), (bytes, directory) => {
      bytes[directory + 5] = 0;
      return Buffer.from(bytes.toString('latin1').replaceAll('bin/tool', 'bin\\tool'), 'latin1');
    });
    expect(await read(path)).to.eql({ 'bin/tool': [0, 'tool '.repeat(20)] });
  });

  it('names what is wrong with a zip that it cannot read', async () => {
    const flipped = (bytes, at) => void (bytes[at - 1] ^= 1);
    const understated = (bytes, at) => void bytes.writeUInt32LE(10, at + 24);
    const overstated = (bytes, at) => void bytes.writeUInt32LE(bytes.length + 1, at + 20);
    expect(await causeOf(edited(zip('-0', 'bin/tool'), flipped))).to.include('fails its checksum');
    expect(await causeOf(edited(zip('bin/tool'), understated))).to.include('longer than its header says');
    expect(await causeOf(edited(zip('bin/tool'), overstated))).to.include('overlap');
    expect(await causeOf(edited(zip('bin/tool'), (bytes) => void bytes.write('x', 30)))).to.include('two names');
    expect(await causeOf(edited(zip('.'), (bytes) => bytes.subarray(0, -30)))).to.include('cut off');
    expect(await causeOf(zip('-P', 'secret', 'bin/tool'))).to.include('is encrypted');
    expect(await causeOf(zip('-Z', 'bzip2', 'größe'))).to.include('zip method 12');
  });
});
