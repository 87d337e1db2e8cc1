import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createContext, runInContext } from 'node:vm';

import { Point } from '@noble/ed25519';
import { expect } from 'chai';
import { transformSync } from 'esbuild';
import fc from 'fast-check';

import { nodeCrypto } from '../../../src/crypto/node.js';
import { portableCrypto } from '../../../src/crypto/portable.js';
import { formatNote } from '../../../src/events/tlog/note.js';
import { publicKeyPem } from '../../../src/trust/key-id.js';
import { rejectionOf } from '../../support/errors.js';
import { findingsOf, Forge, newKey, verifyBytes } from './forge.js';

const { n: ORDER, p: PRIME } = Point.CURVE();
const toBytes = (number) => Buffer.from(number.toString(16).padStart(64, '0'), 'hex').reverse();
const toNumber = (bytes) => BigInt(`0x${Buffer.from(bytes).reverse().toString('hex')}`);

/** The eight points of small order, from the first point whose part outside the main subgroup has order 8. */
function smallOrderPoints() {
  for (let y = 2n; ; y++) {
    try {
      const point = Point.fromBytes(toBytes(y), true);
      const small = point.multiplyUnsafe(ORDER - 1n).add(point);
      if (!small.double().double().is0()) return [0n, 1n, 2n, 3n, 4n, 5n, 6n, 7n].map((k) => small.multiplyUnsafe(k));
    } catch {
      // Half of all y are on no point.
    }
  }
}

/** A point's bytes: canonical, with y past the prime where that fits, or with the sign bit turned. */
function spell(point, style) {
  const number = toNumber(point.toBytes());
  if (style === 'large' && number % 2n ** 255n < 19n) return toBytes(number + PRIME);
  return toBytes(style === 'sign' ? number ^ (2n ** 255n) : number);
}

describe('the portable verifier', () => {
  it('accepts just the signatures that OpenSSL does, among odd keys and signatures', () => {
    const small = smallOrderPoints();
    const part = fc.record({
      scalar: fc.constantFrom(0n, 5n, 1234567n),
      torsion: fc.constantFrom(0, 0, 0, 0, 0, 1, 2, 4, 4, 7),
      style: fc.constantFrom('plain', 'plain', 'plain', 'large', 'sign'),
    });
    const bytesOf = ({ scalar, torsion, style }) => spell(Point.BASE.multiplyUnsafe(scalar).add(small[torsion]), style);
    const verdicts = new Set();
    const agree = (key, nonce, excess, message) => {
      const [a, r] = [bytesOf(key), bytesOf(nonce)];
      const k = toNumber(createHash('sha512').update(r).update(a).update(message).digest()) % ORDER;
      const signature = Buffer.concat([r, toBytes(((nonce.scalar + k * key.scalar) % ORDER) + excess)]);
      const verdict = nodeCrypto.verify(a, message, signature);
      expect(portableCrypto.verify(a, message, signature)).to.equal(verdict);
      verdicts.add(`${key.torsion + nonce.torsion > 0 ? 'odd' : 'plain'} ${verdict}`);
    };
    fc.assert(fc.property(part, part, fc.constantFrom(0n, 0n, 0n, ORDER), fc.uint8Array(), agree), {
      seed: 5,
      numRuns: 400,
    });
    expect([...verdicts]).to.have.members(['odd true', 'odd false', 'plain true', 'plain false']);
  });

  it('agrees on noise of any length', () => {
    const bytes = (length) => fc.uint8Array({ minLength: length - 1, maxLength: length + 1 });
    const agree = (key, signature) => {
      expect(portableCrypto.verify(key, key, signature)).to.equal(nodeCrypto.verify(key, key, signature));
      expect(portableCrypto.sha256Hex(signature)).to.equal(nodeCrypto.sha256Hex(signature));
    };
    fc.assert(fc.property(bytes(32), bytes(64), agree), { seed: 6, numRuns: 200 });
  });

  describe('as it is built, with nothing of Node.js around it', () => {
    const forge = Forge.create(3).rotate().fill(2);
    let verifyExport;
    before(() => {
      const bundle = readFileSync(new URL('../../../dist/verify.js', import.meta.url), 'utf8');
      const { code } = transformSync(bundle, { format: 'iife', globalName: 'verifier' });
      const browser = createContext({ TextEncoder, TextDecoder, Uint8Array, atob, btoa });
      ({ verifyExport } = runInContext(`${code}; verifier`, browser));
    });

    it("gives the command line's report on sound and damaged exports", () =>
      fc.assert(
        fc.asyncProperty(fc.nat(), fc.constantFrom(0, 1, 32, 128), fc.boolean(), async (offset, mask, full) => {
          const bytes = forge.export();
          bytes[offset % bytes.length] ^= mask;
          const report = await verifyExport(bytes, { full });
          expect(JSON.stringify(report)).to.equal(JSON.stringify(await verifyBytes(bytes, { full })));
          expect(report.ok).to.equal(mask === 0);
        }),
        { seed: 7, numRuns: 20 },
      ));

    it('takes a key and checkpoints as pasted text', async () => {
      const key = publicKeyPem(forge.firstKey.publicKey);
      const checkpoints = [` ${formatNote(forge.checkpoint()).replaceAll('\n', '\r\n')}`];
      const findings = async (log, options) => [...findingsOf(await verifyExport(log.export().toString(), options))];
      expect(await findings(forge, { key, checkpoints })).to.deep.equal([]);
      expect(await findings(forge.until(5), { key, checkpoints })).to.deep.equal(['log_truncated@5']);
      expect(await findings(forge, { key: publicKeyPem(newKey().publicKey) })).to.deep.equal(['log_key_mismatch@0']);
      expect((await rejectionOf(verifyExport('', { key: '' }))).code).to.equal('vkey_malformed');
    });
  });
});
