// Compares the resolver with libsolv on Debian's index. Needs apt's lists and libsolv-tools.
//
//   npx tsx bench/resolver/run.ts [SAMPLES]
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

import fc from 'fast-check';

import { parseRequirement } from '../../src/packages/constraint.js';
import { indexByName } from '../../src/resolver/candidate.js';
import { DEFAULT_LIMITS } from '../../src/resolver/limits.js';
import { resolve } from '../../src/resolver/resolve.js';
import { readAptLists, toCandidates } from './debian.js';

const SAMPLES = Number(process.argv[2] ?? 500);
const TIMED = ['kde-full', 'gnome', 'cinnamon-desktop-environment'];
const RUNS = 15;

const text = readAptLists();
const candidates = toCandidates(text);
const index = indexByName(candidates);
const folder = mkdtempSync(join(tmpdir(), 'axiom-bench-'));
process.on('exit', () => rmSync(folder, { recursive: true }));
// libsolv reads the index as Debian wrote it, so the comparison checks the mapping too.
writeFileSync(join(folder, 'debian.solv'), execFileSync('deb2solv', ['-r'], { input: text, maxBuffer: 2 ** 30 }));

function ours(names) {
  const requirements = names.map((name) => ({ name, version: '*' }));
  const now = () => performance.now();
  const started = now();
  try {
    const solution = resolve(
      { requirements, limits: DEFAULT_LIMITS, now },
      { candidatesFor: (name) => index.get(name) ?? [] },
    );
    return { solved: true, size: solution.packages.length, ms: now() - started };
  } catch (error) {
    if (error.code !== 'no_solution') throw error;
    return { solved: false, why: error.message };
  }
}

/** One process for all the jobs. The times are libsolv's own, for `solver_solve` alone. */
function libsolv(jobs) {
  const job = (names) =>
    ['solverflags ignorerecommended', ...names.map((name) => `job install provides ${name}`)].join('\n');
  writeFileSync(
    join(folder, 'jobs'),
    `repo debian 0 solv debian.solv\nsystem amd64 deb\n${jobs.map(job).join('\nnextjob\n')}\n`,
  );
  const output = execFileSync('testsolv', ['-v', '-r', 'jobs'], { cwd: folder, encoding: 'utf8', maxBuffer: 2 ** 30 });
  const times = [...output.matchAll(/solver_solve took (\d+) ms/g)].map(([, ms]) => Number(ms));
  const results = output.split(/^test \d+:$/m).slice(1);
  if (results.length !== jobs.length || times.length !== jobs.length) throw new Error('testsolv did not run every job');
  return results.map((result, at) => ({
    solved: !/^problem \w+ info/m.test(result),
    size: result.match(/^install /gm)?.length ?? 0,
    ms: times[at],
  }));
}

function compareVerdicts(title, jobs) {
  const theirs = libsolv(jobs);
  const results = jobs.map(ours);
  const differing = jobs.flatMap((names, at) =>
    results[at].solved === theirs[at].solved ? [] : [[names, results[at]]],
  );
  const unsolvable = results.filter(({ solved }) => !solved).length;
  console.log(`${title}: ${jobs.length - differing.length} of ${jobs.length} agree (${unsolvable} have no solution)`);
  for (const [names, { why = 'solved, unlike libsolv' }] of differing) console.log(`  ${names.join(' ')}: ${why}`);
  if (differing.length > 0) process.exitCode = 1;
}

const median = (results) => results.map(({ ms }) => ms).sort((a, b) => a - b)[results.length >> 1];
const sample = (items, count) =>
  fc.sample(fc.shuffledSubarray(items, { minLength: count, maxLength: count }), { seed: 6, numRuns: 1 })[0];

console.log(`${candidates.length} packages`);
const timings = TIMED.filter((name) => index.has(name)).map((name) => {
  const jobs = Array.from({ length: RUNS }, () => [name]);
  const [axiom, peer] = [jobs.map(ours), libsolv(jobs)];
  return {
    request: name,
    packages: axiom[0].size,
    'libsolv packages': peer[0].size,
    'first ms': Math.round(axiom[0].ms),
    'median ms': Math.round(median(axiom)),
    'libsolv ms': median(peer),
    ratio: Number((median(axiom) / median(peer)).toFixed(2)),
  };
});
console.table(timings);

const names = [...new Set(candidates.map(({ name }) => name))];
compareVerdicts(
  'One package',
  sample(names, SAMPLES).map((name) => [name]),
);

// Nearly every package can be installed alone. These jobs are the ones likely to fail.
const realNames = new Set(names);
const rivals = candidates.flatMap(({ name, conflicts }) =>
  conflicts
    .map(parseRequirement)
    .flatMap((rival) => (realNames.has(rival.name) && rival.version === '*' ? [[name, rival.name]] : [])),
);
const dependents = Object.create(null);
for (const { name, dependencies } of candidates) for (const needed of dependencies) dependents[needed.name] = name;
const pairs = sample(rivals, Math.ceil(SAMPLES / 2)).map((pair) => pair.map((name) => dependents[name] ?? name));
compareVerdicts('Dependents of two packages that conflict', pairs);
