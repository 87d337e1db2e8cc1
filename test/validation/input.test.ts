import { writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';
import fc from 'fast-check';
import * as z from 'zod';

import { fromBase64, fromHex, fromUtf8, toBase64, toHex, utf8 } from '../../src/system/bytes.js';
import { ifExists, readInputFile } from '../../src/system/files.js';
import { formatSize, GiB } from '../../src/system/sizes.js';
import { parseInteger, parseSize } from '../../src/validation/numbers.js';
import { abridge, decodeText, printable, printableJson, shellQuote, truncate } from '../../src/validation/text.js';
import { parseYaml, yamlBoolean, yamlInteger, yamlList } from '../../src/validation/yaml.js';
import { run } from '../packages/support.js';
import { failureOf } from '../support/errors.js';
import { scratch } from '../support/scratch.js';

const HOSTILE = '\x1b[2J\x9b\r\n\u202e\u2028\x7f';

describe('bytes', () => {
  it('are encoded as Node.js encodes them, and come back', () => {
    const property = fc.property(fc.uint8Array(), (bytes) => {
      expect([toHex(bytes), toBase64(bytes)]).to.eql(['hex', 'base64'].map((as) => Buffer.from(bytes).toString(as)));
      expect([fromHex(toHex(bytes)), fromBase64(toBase64(bytes))]).to.eql([bytes, bytes]);
    });
    fc.assert(property, { seed: 5 });
  });

  it('have no second spelling', () => {
    for (const text of ['QQ', 'QR==', 'Q Q==', 'QQ==\n', '-_-_']) expect(fromBase64(text), text).to.equal(undefined);
    for (const text of ['a', '0x', '+1']) expect(fromHex(text), text).to.equal(undefined);
    expect(fromUtf8(Uint8Array.of(0xc0, 0xaf))).to.equal(undefined);
  });
});

describe('numbers', () => {
  it('are whole and within bounds', () => {
    expect(['1', '007', '65535'].map((text) => parseInteger(text, 'port', 1, 65535))).to.eql([1, 7, 65535]);
    for (const text of ['0', '65536', '', '1e3', '0x10', '1.0', ' 1', '1\n', '１'])
      expect(failureOf(() => parseInteger(text, 'port', 1, 65535)).code, text).to.equal('invalid_number');
  });

  it('are sizes with or without a unit', () => {
    expect(['512', '1k', '1 KiB', '1.5G'].map((text) => parseSize(text, 'size'))).to.eql([512, 1024, 1024, 1.5 * GiB]);
    for (const text of ['', '0', '-1', '101T', '1,5G', '1X'])
      expect(failureOf(() => parseSize(text, 'size')).code, text).to.equal('invalid_number');
    expect([1023, 1536, 10 * GiB].map(formatSize)).to.eql(['1023 B', '1.5 KiB', '10 GiB']);
  });
});

describe('text', () => {
  it('cannot act on a terminal, as a line or as JSON', () => {
    expect(printable(`é${HOSTILE}`)).to.match(/^é[ -~]+$/);
    expect(printableJson(HOSTILE)).to.match(/^[ -~]+$/);
    expect(JSON.parse(printableJson({ HOSTILE }, 2))).to.eql({ HOSTILE });
  });

  it('stays one word in a shell', () => {
    const text = `a 'b' "$(echo c)" \`echo d\` \\ * \n`;
    expect(run('sh', ['-c', `printf %s ${shellQuote(text)}`]).toString()).to.equal(text);
  });

  it('is shortened without splitting a character', () => {
    expect(truncate('a\u{1f4e6}bc', 3)).to.equal('a…');
    expect(abridge(['a', 'b', 'c'], 2)).to.equal('a, b and 1 more');
  });

  it('is refused, with the line, where it holds a NUL', () => {
    const error = failureOf(() => decodeText(utf8('one\ntwo\0'), 'f'));
    expect(error.code).to.equal('invalid_encoding');
    expect(error.message).to.include('f, line 2');
  });
});

describe('input files', () => {
  it('are read up to the limit, even one without end', () => {
    const path = join(scratch(), 'f');
    writeFileSync(path, 'abcd');
    expect(readInputFile(path, 4).toString()).to.equal('abcd');
    for (const over of [path, '/dev/zero'])
      expect(failureOf(() => readInputFile(over, 3))).to.include({ code: 'file_too_large', exit: 5 });
  });

  it('may be absent, but not a folder', () => {
    expect(ifExists(() => readInputFile(join(scratch(), 'absent')))).to.equal(undefined);
    expect(failureOf(() => ifExists(() => readInputFile(scratch()))).code).to.equal('not_a_file');
  });
});

describe('YAML values', () => {
  const schema = z.strictObject({ on: yamlBoolean, count: yamlInteger(0, 9), list: yamlList(z.string()) });
  const parse = (text) => parseYaml(utf8(text), schema, 'f.yaml');

  it('are text until a schema says otherwise', () => {
    expect(parse('on: Yes\ncount: 007\nlist: [no, 1.10, ~]')).to.eql({ on: true, count: 7, list: ['no', '1.10', '~'] });
  });

  it('are refused with their line, a misspelt key before the missing one', () => {
    expect(failureOf(() => parse('on: no\ncount: 10')).message).to.include('f.yaml, line 2: count');
    expect(failureOf(() => parse('on: no\n\ncuont: 1')).message).to.include('f.yaml, line 3: cuont');
  });
});
