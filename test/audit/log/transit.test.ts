import { appendFileSync, readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';

import { expect } from 'chai';

import { verifyExport } from '../../../src/verify.js';
import { inProcess } from '../../support/in-process.js';
import { TestStore, writePackage } from '../../support/store.js';
import { fileWith } from './forge.js';

const crlf = (text) => text.replaceAll('\n', '\r\n');
const utf16 = (text) => Buffer.from(`\ufeff${text}`, 'utf16le');
const misdecoded = (text) => utf16(crlf(text).replaceAll('—', 'ΓÇö').replaceAll('ü', '├╝'));

const HARMLESS = {
  crlf,
  'a byte-order mark': (text) => `\ufeff${text}`,
  'UTF-16': (text) => utf16(crlf(text)),
  'big-endian UTF-16': (text) => utf16(text).swap16(),
  'empty lines around it': (text) => `\n${text}\n\r\n`,
  'padded lines': (text) => text.replace(/^.+$/gm, '  $& \t'),
  'no last line feed': (text) => crlf(text).slice(0, -1),
};
const HARMFUL = {
  'a prompt before it': (text) => `$ cat file\n${text}`,
  'a prompt after it': (text) => `${text}me@host:~$ `,
  "a mail's signature": (text) => `${text}\n-- \nOperations\n`,
  colours: (text) => `\x1b[0m${text}`,
  'broken lines': (text) => text.replace(/.{72}/g, '$&\n'),
  quoting: (text) => text.replace(/^/gm, '> '),
  'quoted-printable': (text) => text.replaceAll('=', '=3D').replace(/.{72}/g, '$&=\r\n'),
  base64: (text) => Buffer.from(text).toString('base64').replace(/.{76}/g, '$&\n'),
  gzip: gzipSync,
};

describe('a file that travelled', () => {
  let store, key, files;
  const check = async (kind, change) => {
    const given = { ...files, [kind]: fileWith(change(readFileSync(files[kind], 'utf8'))) };
    const args = ['proof', 'record'].includes(kind)
      ? ['verify-proof', given.proof, '--record', given.record]
      : ['verify', given.log, '--checkpoint', given.checkpoint, '--full'];
    return inProcess(store, 'log', ...args, '--key', key);
  };

  before(async () => {
    store = TestStore.create();
    key = `${store.root}/log/log.pub`;
    // Its manifest is a blob whose line is longer than the reader's chunk.
    const source = writePackage('a', '1');
    const manifest = `${source}/manifest.yaml`;
    appendFileSync(manifest, `\n# ${'x'.repeat(300_000)}\n`);
    await inProcess(store, 'import', '--allow-unsigned', source, '--reason', 'für Zoe');
    files = { log: fileWith(''), checkpoint: fileWith(''), proof: fileWith('') };
    await inProcess(store, 'log', 'export', '--output', files.log);
    await inProcess(store, 'log', 'checkpoint', '--output', files.checkpoint);
    await inProcess(store, 'log', 'prove', '1', '--output', files.proof);
    files.record = fileWith(`${readFileSync(files.log, 'utf8').match(/^\{"event".*/gm)[1]}\n`);
  });

  for (const kind of ['log', 'checkpoint', 'proof', 'record']) {
    it(`is read, or refused as malformed and not as tampered with: a ${kind}`, async () => {
      for (const [name, change] of Object.entries(HARMLESS))
        expect((await check(kind, change)).status, name).to.equal(0);
      for (const [name, change] of Object.entries(HARMFUL))
        expect((await check(kind, change)).status, name).to.equal(2);
      expect((await check(kind, misdecoded)).status).to.equal(['log', 'record'].includes(kind) ? 2 : 0);
    });
  }

  it('still shows an edit as tampering', async () => {
    for (const [name, change] of Object.entries(HARMLESS))
      expect((await check('log', (text) => change(text.replace('Zoe', 'Eve')))).status, name).to.equal(3);
  });

  it('is read by the portable verifier too', async () => {
    expect((await verifyExport(utf16(crlf(readFileSync(files.log, 'utf8'))))).ok).to.equal(true);
  });
});
