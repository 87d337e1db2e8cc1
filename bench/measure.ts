// What every benchmark shares: running and timing commands, and printing the rows of a Markdown table.
import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

const BIN = fileURLToPath(new URL('../bin/run.js', import.meta.url));
const env = { PATH: process.env.PATH, HOME: tmpdir() };

export type Command = string[];

export interface Sample {
  seconds: number;
  /** User and system time together. On a busy machine it says more than the clock. */
  processor: number;
  megabytes: number;
}

/** What the command line asks of a benchmark. */
export interface Settings {
  rounds: number;
  /** Multiplies the usual size of the work. */
  scale: number;
  /** Where stores that take long to make are kept for the next run. */
  keep?: string;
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
  const report = join(scratch, 'usage');
  const started = performance.now();
  run(['/usr/bin/time', '-f', '%M %U %S', '-o', report, ...command]);
  const seconds = (performance.now() - started) / 1000;
  const [kibibytes, user, system] = readFileSync(report, 'utf8').split(' ').map(Number);
  return { seconds, processor: user + system, megabytes: (kibibytes * 1024) / 1e6 };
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
    processor: samples.reduce((sum, { processor }) => sum + processor, 0),
    megabytes: Math.max(...samples.map(({ megabytes }) => megabytes)),
  };
}

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[Math.floor((sorted.length - 1) / 2)] + sorted[Math.floor(sorted.length / 2)]) / 2;
}

/** The median, and beside it the lowest and the highest of several values. */
export function spread(values: number[], digits: number, unit = ''): string {
  const text = (value: number): string =>
    value.toLocaleString('en-US', { minimumFractionDigits: digits, maximumFractionDigits: digits });
  const range = values.length > 1 ? ` (${text(Math.min(...values))} to ${text(Math.max(...values))})` : '';
  return `${text(median(values))}${unit}${range}`;
}

export function describe(samples: Sample[]): string {
  const seconds = samples.map((sample) => sample.seconds);
  const milliseconds = seconds.map((value) => value * 1000);
  const time = median(seconds) < 0.5 ? spread(milliseconds, 0, ' ms') : spread(seconds, 2, ' s');
  const processor = median(samples.map((sample) => sample.processor)).toFixed(2);
  return `${time}, ${processor} s CPU, ${Math.max(...samples.map(({ megabytes }) => megabytes)).toFixed(0)} MB`;
}

let hasHeader = false;

/** Prints a row of the table, after the table's header if it is the first. */
export function row(work: string, ours: string, peer = '', ratio = ''): void {
  if (!hasHeader) console.log('| Work | Axiom | Beside | Ratio |\n|---|---|---|---|');
  hasHeader = true;
  console.log(`| ${[work, ours, peer, ratio].map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`);
}

/** Runs each side once in each round. Every other round runs them in reverse, since the order favours one side. */
export function takeTurns<Result>(
  rounds: number,
  sides: Record<string, (round: number) => Result>,
): Record<string, Result[]> {
  const names = Object.keys(sides);
  const results = Object.fromEntries(names.map((name): [string, Result[]] => [name, []]));
  for (let round = 0; round < rounds; round++)
    for (const name of round % 2 === 0 ? names : names.toReversed()) results[name].push(sides[name](round));
  return results;
}

/** Prints a row for each peer. Each round gives a ratio, and a peer that ran once is set against every round. */
export function report(work: string, ours: Sample[], peers: Record<string, Sample[]>): void {
  Object.entries(peers).forEach(([name, theirs], index) => {
    const ratios = ours.map(({ seconds }, round) => seconds / theirs[round % theirs.length].seconds);
    const [title, result] = index === 0 ? [work, describe(ours)] : ['', ''];
    row(title, result, `${name}: ${describe(theirs)}`, spread(ratios, 2));
  });
}

/** Times the sides in turns, and prints their rows. The first side is ours. */
export function compare(work: string, rounds: number, sides: Record<string, (round: number) => Sample>): void {
  const [[, ours], ...peers] = Object.entries(takeTurns(rounds, sides));
  report(work, ours, Object.fromEntries(peers));
}

/** A store that trusts `key`, which is made on first use. */
export function newStore(name: string): string {
  const root = resolve(scratch, name);
  run(axiom(root, 'setup'));
  run(axiom(root, 'key-add', `${signingKey().slice(0, -'.priv'.length)}.pub`));
  return root;
}

let key: string | undefined;

export function signingKey(): string {
  if (!key) run(axiom(scratch, 'key-generate', '--output', join(scratch, 'key')));
  return (key = join(scratch, 'key.priv'));
}
