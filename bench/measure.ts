import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const BIN = fileURLToPath(new URL('../bin/run.js', import.meta.url));
const env = { PATH: process.env.PATH, HOME: tmpdir() };

export type Command = string[];

export interface Sample {
  seconds: number;
  megabytes: number;
}

export const scratch = mkdtempSync(join(tmpdir(), 'axiom-bench-'));
process.on('exit', () => remove(scratch));

export function remove(path: string): void {
  if (process.geteuid?.() !== 0) spawnSync('chmod', ['-R', 'u+w', path]);
  execFileSync('rm', ['-rf', path]);
}

export function axiom(root: string, ...args: string[]): Command {
  return [process.execPath, BIN, '--root', root, ...args];
}

export function run([program, ...args]: Command): string {
  const { status, stdout, stderr, error } = spawnSync(program, args, { env, encoding: 'utf8', maxBuffer: 1 << 30 });
  if (status !== 0) throw new Error(`${program} ${args.slice(0, 6).join(' ')}: ${error?.message ?? stderr + stdout}`);
  return stdout;
}

function timed(command: Command): Sample {
  const report = join(scratch, 'memory');
  const started = performance.now();
  run(['/usr/bin/time', '-f', '%M', '-o', report, ...command]);
  const seconds = (performance.now() - started) / 1000;
  return { seconds, megabytes: (Number(readFileSync(report, 'utf8')) * 1024) / 1e6 };
}

/**
 * The commands' total time, and the largest peak of memory among them. Earlier writes are flushed first. The cost of
 * launching is taken off, since it would pull the ratio of two short commands towards 1.
 */
export function measure(...commands: Command[]): Sample {
  run(['sync']);
  const launch = median([1, 2, 3].map(() => timed(['true']).seconds));
  const samples = commands.map(timed);
  return {
    seconds: samples.reduce((sum, { seconds }) => sum + seconds - launch, 0),
    megabytes: Math.max(...samples.map(({ megabytes }) => megabytes)),
  };
}

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[Math.floor((sorted.length - 1) / 2)] + sorted[Math.floor(sorted.length / 2)]) / 2;
}

export function describe(samples: Sample[]): string {
  const seconds = median(samples.map((sample) => sample.seconds));
  const time = seconds < 0.5 ? `${(seconds * 1000).toFixed(0)} ms` : `${seconds.toFixed(2)} s`;
  return `${time}, ${Math.max(...samples.map(({ megabytes }) => megabytes)).toFixed(0)} MB`;
}

/** Takes turns between the sides, so that a busy moment falls on all of them. The first side is ours. */
export function compare(work: string, rounds: number, sides: Record<string, (round: number) => Sample>): void {
  const names = Object.keys(sides);
  const results = Array.from({ length: rounds }, (_, round) => names.map((name) => sides[name](round)));
  console.log(`${work}: ${names[0]} ${describe(results.map(([ours]) => ours))}`);
  names.slice(1).forEach((name, index) => {
    const ratio = median(results.map((round) => round[0].seconds / round[index + 1].seconds));
    console.log(`    ${ratio.toFixed(2)} x ${name} (${describe(results.map((round) => round[index + 1]))})`);
  });
}

/** A store that trusts `key`, which is made on first use. */
export function newStore(name: string): string {
  const root = join(scratch, name);
  run(axiom(root, 'setup'));
  run(axiom(root, 'key-add', `${signingKey().slice(0, -'.priv'.length)}.pub`));
  return root;
}

let key: string | undefined;

export function signingKey(): string {
  if (!key) run(axiom(scratch, 'key-generate', '--output', join(scratch, 'key')));
  return (key = join(scratch, 'key.priv'));
}
