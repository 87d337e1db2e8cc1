// A long log: how fast it is checked, and whether its length slows anything else.
import { generateKeyPairSync, sign, verify } from 'node:crypto';

import {
  axiom,
  compare,
  describe,
  measure,
  row,
  run,
  type Sample,
  type Settings,
  spread,
  takeTurns,
} from './measure.js';
import { keptStore, storeWith } from './stores.js';

export const LOG_PARTS = ['verify', 'judge', 'audit', 'full', 'type', 'commands'];

/** The parts that read every event. `impact` verifies, replays and judges the log as `audit` does, and little else. */
const READERS: Record<string, string[]> = {
  verify: ['log', 'verify'],
  judge: ['impact', '--builder', 'nobody'],
  audit: ['audit'],
};

const SIGNATURES = 50_000;

function opensslVerifiesPerSecond(): number {
  const { privateKey, publicKey } = generateKeyPairSync('ed25519');
  const message = Buffer.alloc(400);
  const signature = sign(null, message, privateKey);
  const started = performance.now();
  for (let count = 0; count < SIGNATURES; count++) verify(null, message, publicKey, signature);
  return SIGNATURES / ((performance.now() - started) / 1000);
}

function benchFull(root: string, events: number, rounds: number): void {
  const samples: Sample[] = [];
  const { ours, openssl } = takeTurns(rounds, {
    ours: (round) => events / (samples[round] = measure(axiom(root, 'log', 'verify', '--full'))).seconds,
    openssl: opensslVerifiesPerSecond,
  });
  const ratios = ours.map((rate, round) => rate / openssl[round]);
  row(
    `\`log verify --full\`, ${events} events`,
    `${spread(ours, 0, ' events/s')}; ${describe(samples)}`,
    `One thread of OpenSSL's Ed25519 verify: ${spread(openssl, 0, '/s')}`,
    spread(ratios, 2),
  );
}

export async function benchLog(settings: Settings, _: string, parts: readonly string[]): Promise<void> {
  const { rounds, scale } = settings;
  const events = Math.ceil(1_000_000 * scale);
  const long = await keptStore(settings, `log-${events}`, (root) => storeWith(root, Math.ceil(events / 100), events));
  const fresh = await storeWith('fresh', 1, 0);

  // A run that is not timed brings the log into the page cache.
  run(axiom(long, 'log', 'verify'));
  const readers = Object.entries(READERS).filter(([part]) => parts.includes(part));
  const sides = readers.map(([, args]) => [args.join(' '), () => measure(axiom(long, ...args))] as const);
  for (const [command, samples] of Object.entries(takeTurns(rounds, Object.fromEntries(sides)))) {
    const rates = samples.map(({ seconds }) => events / seconds);
    row(`\`${command}\`, ${events} events`, `${spread(rates, 0, ' events/s')}; ${describe(samples)}`);
  }
  if (parts.includes('full')) benchFull(long, events, rounds);

  const besideNewStore = (name: string, command: (round: number) => string[]): void =>
    compare(`\`${name}\`, ${events} events`, 10, {
      long: (round) => measure(axiom(long, ...command(round))),
      'A new store': (round) => measure(axiom(fresh, ...command(round))),
    });
  if (parts.includes('type')) besideNewStore('log --type key.added', () => ['log', '--type', 'key.added']);
  if (parts.includes('commands')) {
    besideNewStore('profile-create', (round) => ['profile-create', `new-${Date.now()}-${round}`]);
    besideNewStore('show', () => ['show', 'p0']);
    besideNewStore('log prove', () => ['log', 'prove', '2']);
  }
}
