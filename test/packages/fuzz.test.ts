// Each parser is given sound input with a few bytes changed. It may accept or refuse, and must do nothing else.
import { Readable } from 'node:stream';

import { expect } from 'chai';
import fc from 'fast-check';

import { readTar } from '../../src/archive/tar-reader.js';
import { formatListing, parseListing } from '../../src/packages/listing.js';
import { parseMetadata } from '../../src/packages/metadata.js';
import { finishPackage } from '../../src/store/files/contents.js';
import { readArchive } from '../../src/store/files/read-archive.js';
import { AxiomError } from '../../src/system/errors.js';
import { hardlink, MANIFEST, member, packageTar, pax, symlink, withChecksum } from './support.js';

const RUNS = Number(process.env.AXIOM_FUZZ_RUNS ?? 1500);
const byte = fc.oneof(fc.nat(255), fc.constantFrom(...Buffer.from('\0\n ./\\01257xLS=:-[{&*!"#|')));

/** `offsets` are the bytes worth changing. */
async function fuzz(sample, parse, offsets = [...sample.keys()]) {
  const outcomes = new Set();
  const edits = fc.array(fc.tuple(fc.constantFrom(...offsets), byte), { minLength: 1, maxLength: 3 });
  const property = fc.asyncProperty(edits, async (changes) => {
    const bytes = Buffer.from(sample);
    for (const [offset, value] of changes) bytes[offset] = value;
    try {
      await parse(bytes);
      outcomes.add('accepted');
    } catch (error) {
      if (!(error instanceof AxiomError)) throw error;
      outcomes.add('refused');
    }
  });
  await fc.assert(property, { seed: 4, numRuns: RUNS });
  expect([...outcomes]).to.have.members(['accepted', 'refused']);
}

describe('fuzzing', () => {
  it('the tar reader, whose every result is a sound listing', () => {
    const sample = packageTar(
      pax({ path: 'root/d/long', size: 1 }),
      member('root/x', { data: 'x' }),
      member('././@LongLink', { type: 'L', data: 'root/d/l\0' }),
      symlink('root/y', '../d/long'),
      hardlink('root/h', 'root/d/long'),
      pax({ 'GNU.sparse.name': 'root/s', 'GNU.sparse.realsize': 9 }),
      member('root/z', { data: `${'1\n4\n2\n'.padEnd(512, '\0')}ab` }),
    );
    const headers = [...sample.keys()].filter((at) => at % 512 === 0 && sample[at + 257] === 0x75);
    const read = async (bytes) => {
      for (const at of headers) withChecksum(bytes.subarray(at, at + 512));
      const contents = await readArchive(readTar(Readable.from([bytes])), undefined);
      const { listing } = finishPackage(contents, undefined, 'strict').documents;
      expect(() => parseListing(listing)).not.to.throw();
    };
    return fuzz(
      sample,
      read,
      [...sample.keys()].filter((at) => sample[at] !== 0),
    );
  });

  it('the listing parser, which accepts only what it would write', () => {
    const file = `./a/b\\040c type=file mode=0444 size=10 sha256=${'a'.repeat(64)}\n`;
    const sample = Buffer.from(`#mtree\n. type=dir\n./a type=dir\n${file}./l type=link link=\\303\\251\n`);
    return fuzz(sample, (bytes) => expect(bytes.equals(formatListing(parseListing(bytes)))).to.equal(true));
  });

  it('the manifest parser', () => {
    const sample = `${MANIFEST}description: >\n  text\ntags: [&a x, *a, "y\\n"]\nconflicts:\n  - 'b<2'\n`;
    return fuzz(Buffer.from(sample), (manifest) => parseMetadata({ manifest }));
  });

  it('the deps parser', () => {
    const sample = 'dependencies:\n  - {name: a, version: ">=1.6,<2", constraint: range}\n  - name: b\n';
    return fuzz(Buffer.from(sample), (deps) => parseMetadata({ manifest: Buffer.from(MANIFEST), deps }));
  });
});
