// A long log: how fast it is checked, and whether its length slows anything else.
import { generateKeyPairSync, sign, verify } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { nodeCrypto } from '../src/crypto/node.js';
import { newOperationId } from '../src/operations/context.js';
import { setRequests } from '../src/operations/environments/profiles.js';
import { mutate } from '../src/operations/mutate.js';
import { importPackages } from '../src/operations/packages/import.js';
import type { Change } from '../src/operations/write-path/change.js';
import { identify } from '../src/packages/statement.js';
import { readPackage } from '../src/store/files/stage-packages.js';
import { Layout } from '../src/store/layout.js';
import { silentReporter } from '../src/system/reporter.js';
import { signDetached, withSignature } from '../src/trust/signing.js';
import { openSigningKey } from '../src/trust/signing-key.js';
import {
  axiom,
  compare,
  describe,
  measure,
  median,
  newStore,
  row,
  run,
  scratch,
  type Settings,
  signingKey,
  spread,
} from './measure.js';

const BATCH = 10_000;

async function importSmallPackages(root: string, from: number, to: number): Promise<void> {
  const key = await openSigningKey(signingKey());
  const directories = [];
  for (let index = from; index < to; index++) {
    const directory = join(scratch, 'small', `p${index}`);
    mkdirSync(join(directory, 'root'), { recursive: true });
    writeFileSync(join(directory, 'manifest.yaml'), `name: p${index}\nversion: 1.0\ndescription: Package ${index}\n`);
    writeFileSync(join(directory, 'root', `p${index}`), `${index}\n`);
    const { documents } = await readPackage(directory, silentReporter);
    const signature = signDetached(key, identify(nodeCrypto, documents).statement);
    writeFileSync(join(directory, 'signature.yaml'), withSignature(nodeCrypto, documents, signature).bytes);
    directories.push(directory);
  }
  await importPackages(contextOf(root), directories, { allowUnsigned: false });
}

function contextOf(root: string) {
  return { layout: new Layout(root), reporter: silentReporter, command: 'bench', op: newOperationId() };
}

/** A third each of profile changes, rollbacks and audited commands. */
function addEverydayEvent(change: Change): void {
  const seq = change.nextSeq();
  const turn = Math.floor(seq / 3);
  if (seq % 3 === 0) setRequests(change, 'edited', [{ name: `p${turn % 10_000}`, version: '*' }]);
  else if (seq % 3 === 1) change.emit({ type: 'env.rolled_back', data: { name: 'env', generation: 1 + (turn % 2) } });
  else change.emit({ type: 'command.invoked', data: { command: 'show', arguments: [`p${turn}`, '--audit'] } });
}

export async function storeWith(name: string, packages: number, events: number): Promise<string> {
  const root = newStore(name);
  for (let from = 0; from < packages; from += 1000)
    await importSmallPackages(root, from, Math.min(packages, from + 1000));
  for (const command of [
    ['profile-create', 'edited'],
    ['install', 'p0', '--env', 'env'],
    ['realize', 'env', 'env', '--force'],
  ])
    run(axiom(root, ...command));
  for (let size = 0; size < events;) {
    await mutate(contextOf(root), (change) => {
      size = Math.min(events, change.from + BATCH);
      while (change.nextSeq() < size) addEverydayEvent(change);
    });
  }
  return root;
}

function opensslVerifiesPerSecond(): number {
  const { privateKey, publicKey } = generateKeyPairSync('ed25519');
  const message = Buffer.alloc(400);
  const signature = sign(null, message, privateKey);
  const started = performance.now();
  for (let count = 0; count < 30_000; count++) verify(null, message, publicKey, signature);
  return 30_000 / ((performance.now() - started) / 1000);
}

export async function benchLog({ rounds, scale }: Settings): Promise<void> {
  const events = Math.ceil(1_000_000 * scale);
  const [long, fresh] = [await storeWith('long', events / 100, events), await storeWith('fresh', 1, 0)];
  const rate = (times: number, ...args: string[]): number => {
    const samples = Array.from({ length: times }, () => measure(axiom(long, ...args)));
    const rates = samples.map(({ seconds }) => events / seconds);
    row(`\`${args.join(' ')}\`, ${events} events`, `${spread(rates, 0, ' events/s')}; ${describe(samples)}`);
    return median(rates);
  };
  rate(rounds, 'log', 'verify');
  rate(rounds, 'log', 'replay');
  // This replays the log and judges each decision, and does little else.
  rate(rounds, 'impact', '--builder', 'nobody');
  const before = opensslVerifiesPerSecond();
  const full = rate(1, 'log', 'verify', '--full');
  const openssl = (before + opensslVerifiesPerSecond()) / 2;
  row('', '', `One thread of OpenSSL's Ed25519 verify: ${spread([openssl], 0, '/s')}`, spread([full / openssl], 2));

  const commands = {
    'profile-create': (round: number) => ['profile-create', `new${round}`],
    show: () => ['show', 'p0'],
    'log prove': () => ['log', 'prove', '2'],
  };
  for (const [name, command] of Object.entries(commands)) {
    compare(name, 5 * rounds, {
      'in that store': (round) => measure(axiom(long, ...command(round))),
      'a new store': (round) => measure(axiom(fresh, ...command(round))),
    });
  }
}
