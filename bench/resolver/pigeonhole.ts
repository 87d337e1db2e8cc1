// Resolves, through the CLI, a profile that has no solution and no short proof of that. It shows how long after its
// timeout the command ends, and how much memory it takes beyond that of resolving an empty profile.
//
//   npx tsx bench/resolver/pigeonhole.ts      (needs GNU time)
import { spawnSync } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { MiB } from '../../src/system/sizes.js';
import { pigeonhole } from '../../test/resolver/universe.js';
import { axiom, newStore, run, scratch } from '../measure.js';

const HOLES = 14;
const CASES = [
  { timeout: 2000, memory: 256 * MiB },
  { timeout: 10_000, memory: 64 * MiB },
  { timeout: 30_000, memory: 16 * MiB },
];

const root = newStore('store');
const { pigeons, candidates } = pigeonhole(HOLES);
const directories = candidates.map(({ name, version, dependencies }) => {
  const directory = join(scratch, `${name}-${version}`);
  mkdirSync(join(directory, 'root'), { recursive: true });
  writeFileSync(join(directory, 'manifest.yaml'), JSON.stringify({ name, version }));
  writeFileSync(join(directory, 'deps.yaml'), JSON.stringify({ dependencies }));
  return directory;
});
run(axiom(root, 'import', '--allow-unsigned', ...directories));
run(axiom(root, 'profile-create', 'empty'));
run(axiom(root, 'profile-create', 'pigeons'));
run(axiom(root, 'profile-add-package', 'pigeons', ...pigeons));

function resolve(...args: string[]): { outcome: string; milliseconds: number; peak: number } {
  const report = join(scratch, 'memory');
  const command = axiom(root, 'resolve', ...args, '--dry-run', '--json');
  const started = performance.now();
  const { status, stdout } = spawnSync('/usr/bin/time', ['-q', '-f', '%M', '-o', report, ...command], {
    encoding: 'utf8',
    env: { PATH: process.env.PATH },
  });
  return {
    outcome: `exit ${status} on ${/max_\w+/.exec(stdout)?.[0] ?? 'no limit'}`,
    milliseconds: Math.round(performance.now() - started),
    peak: Number(readFileSync(report, 'utf8')) * 1024,
  };
}

const mebibytes = (bytes: number): string => `${Math.round(bytes / MiB)} MiB`;
const idle = resolve('empty');
console.log(`${pigeons.length} pigeons, ${HOLES} holes, ${candidates.length} packages`);
console.log(`An empty profile: ${idle.milliseconds} ms, peak ${mebibytes(idle.peak)}`);
for (const { timeout, memory } of CASES) {
  const { outcome, milliseconds, peak } = resolve('pigeons', '--timeout', `${timeout}`, '--max-memory', `${memory}`);
  const late = milliseconds > timeout ? ` (${milliseconds - timeout} ms past the timeout)` : '';
  console.log(
    `--timeout ${timeout}, --max-memory ${mebibytes(memory)}: ${outcome} after ${milliseconds} ms${late}, ` +
      `peak ${mebibytes(peak)} (${mebibytes(peak - idle.peak)} over the empty profile)`,
  );
}
