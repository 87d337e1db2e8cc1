import { createHash, createPrivateKey } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';

import { expect } from 'chai';

import { nodeCrypto as crypto } from '../../src/crypto/node.js';
import { parseCheckpoint } from '../../src/events/tlog/checkpoint.js';
import {
  checkConsistency,
  checkInclusion,
  GrowingTree,
  proveConsistency,
  proveInclusion,
} from '../../src/events/tlog/merkle.js';
import {
  checkNote,
  formatNote,
  formatVkey,
  noteKey,
  parseNote,
  parseVkey,
  signNote,
} from '../../src/events/tlog/note.js';
import { formatProof, parseProof } from '../../src/events/tlog/proof.js';
import { nodePosition } from '../../src/events/tlog/stored-tree.js';
import { tilePath } from '../../src/events/tlog/tiles.js';
import { Forge, newKey, ORIGIN } from '../audit/log/forge.js';
import { failureOf } from '../support/errors.js';

const hash = (...parts) => createHash('sha256').update(Buffer.concat(parts)).digest();
const hex = (bytes) => Buffer.from(bytes).toString('hex');

/** RFC 6962's definition, as it is written. */
function plainRoot(leaves) {
  if (leaves.length === 1) return leaves[0];
  const split = 2 ** Math.floor(Math.log2(leaves.length - 1));
  return hash(Buffer.of(1), plainRoot(leaves.slice(0, split)), plainRoot(leaves.slice(split)));
}

function grow(leaves) {
  const nodes = [];
  const tree = new GrowingTree(crypto, (height, index, node) => {
    expect(nodePosition(height, index)).to.equal(nodes.push(node) - 1);
  });
  const heads = [{ size: 0, root: tree.root() }];
  for (const leaf of leaves) {
    tree.add(leaf);
    heads.push({ size: tree.size, root: tree.root() });
  }
  return { heads, read: (height, index) => nodes[nodePosition(height, index)] };
}

function damaged(proof) {
  const other = hash(Buffer.from('other'));
  const each = proof.flatMap((step, at) => [
    proof.with(at, other),
    proof.toSpliced(at, 1),
    proof.with(at, step.subarray(1)),
  ]);
  return [...each, [...proof, other], [other, ...proof]];
}

describe('the Merkle tree', () => {
  const leaves = Array.from({ length: 34 }, (_, i) => hash(Buffer.of(0, i)));
  const { heads, read } = grow(leaves);

  it('has the root that the RFC defines, also when taken up from stored nodes', () => {
    for (const { size, root } of heads.slice(1)) {
      expect(hex(root)).to.equal(hex(plainRoot(leaves.slice(0, size))));
      expect(hex(new GrowingTree(crypto).resume(read, size).root())).to.equal(hex(root));
    }
  });

  it('proves each leaf of each size, and refuses each damaged proof', () => {
    for (const head of heads) {
      for (const [index, leaf] of leaves.slice(0, head.size).entries()) {
        const proof = proveInclusion(crypto, read, index, head.size);
        const check = (hashes, at = index) => checkInclusion(crypto, hashes, { index: at, hash: leaf }, head);
        expect(check(proof)).to.equal(true);
        expect(check(proof, index + 1)).to.equal(false);
        expect(damaged(proof).filter((hashes) => check(hashes))).to.deep.equal([]);
      }
    }
  });

  it('links each size to each later one, and refuses each damaged proof and each other root', () => {
    for (const head of heads) {
      for (const old of heads.slice(0, head.size + 1)) {
        const proof = proveConsistency(crypto, read, old.size, head.size);
        const other = hash(old.root);
        expect(checkConsistency(crypto, proof, old, head)).to.equal(true);
        expect(damaged(proof).filter((hashes) => checkConsistency(crypto, hashes, old, head))).to.deep.equal([]);
        if (old.size > 0) expect(checkConsistency(crypto, proof, { ...old, root: other }, head)).to.equal(false);
        if (old.size > 0 || head.size === 0)
          expect(checkConsistency(crypto, proof, old, { ...head, root: other })).to.equal(false);
        if (old.size < head.size) expect(checkConsistency(crypto, proof, head, old)).to.equal(false);
      }
    }
  });

  it('reads a few nodes to prove a leaf among 2^40', () => {
    let reads = 0;
    const proof = proveInclusion(crypto, () => leaves[reads++ % 34], 2 ** 39 + 5, 2 ** 40 + 7);
    expect([proof.length, reads]).to.deep.equal([41, 43]);
  });
});

describe('the formats around it', () => {
  const checkpoint = Forge.create(3).checkpoint();
  const note = formatNote(checkpoint);

  it('names tiles in groups of three digits', () => {
    const paths = [5, 1000, 1234067].map((index) => tilePath({ level: 0, index, width: 256 }));
    expect(paths).to.deep.equal(['tile/0/005', 'tile/0/x001/000', 'tile/0/x001/x234/067']);
    expect(tilePath({ level: 'entries', index: 0, width: 7 })).to.equal('tile/entries/000.p/7');
  });

  it('takes one spelling of a checkpoint', () => {
    expect(formatNote(parseCheckpoint(note))).to.equal(note);
    const spoilt = [
      note.slice(0, -1),
      note.replace('\n3\n', '\n03\n'),
      note.replace('\n3\n', '\n99999999999999999999\n'),
      note.replace('=\n', '\n'),
      note.replace('\n\n', '\n\n\n'),
      note.replace(ORIGIN, '\x1b'),
      note.replace('—', '-'),
      `${checkpoint.text}\n`,
      note + note.split('\n\n')[1].repeat(100),
    ];
    for (const text of spoilt) expect(parseCheckpoint(text), text).to.equal(undefined);
  });

  it('takes one spelling of a proof', () => {
    const text = formatProof({ index: 1, hashes: [checkpoint.root], checkpoint, extra: Buffer.from('x') });
    expect(formatProof(parseProof(text))).to.equal(text);
    for (const [from, to] of [
      ['@v1', '@v2'],
      ['index 1', 'index 01'],
      ['eA==', 'eA'],
      ['=\n\n', '\n\n'],
    ])
      expect(parseProof(text.replace(from, to)), to).to.equal(undefined);
  });

  it('refuses a verifier key with a wrong id, a weak point or the wrong role', () => {
    const vkey = (role, publicKey) => formatVkey(noteKey(crypto, role, ORIGIN, publicKey));
    const { publicKey } = newKey();
    const identity = Buffer.alloc(32).fill(1, 0, 1);
    for (const text of [`x${vkey('log', publicKey)}`, vkey('log', identity), vkey('witness', publicKey), ''])
      expect(failureOf(() => parseVkey(crypto, 'log', text)).code).to.equal('vkey_malformed');
  });
});

describe('the public test vectors', () => {
  const file = new URL('../../../shared/data/tlog-vectors.json', import.meta.url);
  let vectors;
  before(function () {
    if (!existsSync(file)) this.skip();
    vectors = JSON.parse(readFileSync(file, 'utf8'));
  });

  it('of RFC 6962 pass', () => {
    const { leaf_inputs_hex, empty_root_hex, roots_hex_sizes_1_to_8, inclusion, consistency } = vectors.rfc6962;
    const { heads, read } = grow(leaf_inputs_hex.map((entry) => hash(Buffer.from(`00${entry}`, 'hex'))));
    expect(heads.map(({ root }) => hex(root))).to.deep.equal([empty_root_hex, ...roots_hex_sizes_1_to_8]);
    for (const { index, size, proof_hex } of inclusion)
      expect(proveInclusion(crypto, read, index, size).map(hex)).to.deep.equal(proof_hex);
    for (const { old, size, proof_hex } of consistency)
      expect(proveConsistency(crypto, read, old, size).map(hex)).to.deep.equal(proof_hex);
  });

  it('of signed notes pass', () => {
    for (const { vkey, note, published_example_seed_hex: seed } of vectors.signed_notes) {
      const [key, parsed] = [parseVkey(crypto, 'log', vkey), parseNote(note)];
      expect(checkNote(crypto, parsed, key)).to.equal('signed');
      expect(checkNote(crypto, { ...parsed, text: `x${parsed.text}` }, key)).to.equal('forged');
      if (!seed) continue;
      const der = Buffer.from(`302e020100300506032b657004220420${seed}`, 'hex');
      const signer = newKey(createPrivateKey({ key: der, format: 'der', type: 'pkcs8' }));
      expect(formatNote({ ...parsed, signatures: [signNote(crypto, parsed.text, key.name, signer)] })).to.equal(note);
    }
  });

  it('of cosignatures pass, under either spelling of the keys', () => {
    const { note, published_vkeys, witness_vkeys } = vectors.cosigned_checkpoint;
    const checkpoint = parseCheckpoint(note);
    expect(checkpoint.size).to.equal(611);
    for (const vkey of [...published_vkeys, ...witness_vkeys]) {
      const key = parseVkey(crypto, 'witness', vkey);
      expect(checkNote(crypto, checkpoint, key)).to.equal('signed');
      expect(checkNote(crypto, parseCheckpoint(note.replace('611', '612')), key)).to.equal('forged');
    }
  });
});
