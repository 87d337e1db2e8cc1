import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

import { expect } from 'chai';

import { proveEvent } from '../../src/audit/log/prove.js';
import { formatProof } from '../../src/events/tlog/proof.js';
import { publishLog } from '../../src/operations/log/publish.js';
import { readStore } from '../../src/store/store.js';
import { contextOf, fileWith, growTo } from '../audit/log/forge.js';
import { requires } from '../support/requires.js';
import { scratch } from '../support/scratch.js';
import { TestStore } from '../support/store.js';

const GOPATH = '/usr/share/gocode';

describe("Go's note and tlog packages", () => {
  const tiles = join(scratch(), 'tiles');
  const program = join(scratch(), 'check');
  let store, vkey;

  before(function () {
    requires(this, 'go', `${GOPATH}/src/golang.org/x/mod/sumdb/tlog`);
    const env = { PATH: process.env.PATH, GO111MODULE: 'off', GOPATH, GOCACHE: scratch() };
    execFileSync('go', ['build', '-o', program, fileURLToPath(new URL('check_tiles.go', import.meta.url))], { env });
    store = TestStore.create();
    vkey = store.ok('log', 'vkey').stdout.trim();
  });

  const check = (proofs, ...older) =>
    spawnSync(program, [vkey, tiles, ...older], {
      input: proofs.map((path) => `${path}\n`).join(''),
      encoding: 'utf8',
    });

  for (const size of [1, 2, 255, 256, 257, 513, 70_000]) {
    it(`accept the checkpoint, tiles and proofs of ${size} events, and link them to the size before`, async () => {
      const checkpoint = join(tiles, 'checkpoint');
      const older = existsSync(checkpoint) ? [fileWith(readFileSync(checkpoint))] : [];
      await growTo(store, size);
      await publishLog(contextOf(store), tiles);
      const proofs = [0, Math.floor(size / 2), size - 1].map((seq) =>
        fileWith(formatProof(readStore(contextOf(store).layout, (opened) => proveEvent(opened, seq)).proof)),
      );
      const { stdout, stderr } = check(proofs, ...older);
      expect(stdout, stderr).to.equal(`${size} entries, 3 proofs\n`);
    });
  }

  it('refuse an altered tile', () => {
    const tile = join(tiles, 'tile/0/100');
    writeFileSync(tile, readFileSync(tile).reverse());
    expect(check([]).status).to.equal(1);
  });
});
