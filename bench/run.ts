// Runs benchmarks by name. Each prints rows of one Markdown table.
import { availableParallelism, cpus, loadavg } from 'node:os';
import { parseArgs } from 'node:util';

import { benchAdvisories } from './advisories.js';
import { benchApt } from './apt.js';
import { benchAudit } from './audit.js';
import { benchFiles, FILE_PARTS } from './files.js';
import { benchFleet } from './fleet.js';
import { benchGenerations } from './generations.js';
import { benchLargePackages } from './large-packages.js';
import { benchLauncher } from './launcher.js';
import { benchList } from './list.js';
import { benchLog, LOG_PARTS } from './log.js';
import type { Settings } from './measure.js';
import { benchPkg } from './pkg.js';

interface Benchmark {
  about: string;
  /** The usual number of rounds. An even one lets each side run first equally often. */
  rounds: number;
  /** The option that names its input. */
  needs?: 'packages' | 'feed' | 'mirror';
  /** Rows that can be asked for alone, as `NAME:PART`. */
  parts?: readonly string[];
  run: (settings: Settings, input: string, parts: readonly string[]) => void | Promise<void>;
}

const BENCHMARKS: Record<string, Benchmark> = {
  files: {
    about: 'a folder of package directories, beside Nix and OSTree',
    rounds: 4,
    needs: 'packages',
    parts: FILE_PARTS,
    run: benchFiles,
  },
  large: { about: 'a file of 5 GB, and a package of 100,000 files', rounds: 1, run: benchLargePackages },
  list: {
    about: '210 packages, beside bare Node.js and any build whose bin/run.js --other names',
    rounds: 20,
    run: (settings) => benchList(settings, values.other),
  },
  audit: {
    about: 'a folder of package directories, beside the build whose bin/run.js --other names',
    rounds: 4,
    needs: 'packages',
    run: (settings, folder) => benchAudit(settings, folder, values.other ?? usage('audit needs --other.')),
  },
  generations: { about: '200 collected generations of 1,000 packages, beside 3', rounds: 10, run: benchGenerations },
  log: { about: 'a log of 1,000,000 events', rounds: 2, parts: LOG_PARTS, run: benchLog },
  launcher: { about: 'what a launcher adds to the start of a program', rounds: 100, run: benchLauncher },
  advisories: { about: '1,000 packages against a zip of OSV records', rounds: 4, needs: 'feed', run: benchAdvisories },
  apt: { about: "installing from a copy of Debian's archive", rounds: 2, needs: 'mirror', run: benchApt },
  pkg: { about: 'a pkg catalogue of 36,000 packages', rounds: 4, run: benchPkg },
  fleet: {
    about: '1,000 hosts of 1,000 events, in SQLite or in the database that --fleet names',
    rounds: 4,
    run: (settings) => benchFleet(settings, values.fleet),
  },
};

function usage(complaint?: string): never {
  const lines = Object.entries(BENCHMARKS).map(([name, { about, rounds, needs, parts }]) => {
    const notes = [`${rounds} rounds`, needs && `needs --${needs} PATH`, parts && `parts: ${parts.join(', ')}`];
    return `  ${name.padEnd(12)}${about}\n${' '.repeat(14)}${notes.filter(Boolean).join('; ')}`;
  });
  console.error(`usage: npm run bench -- NAME[:PART,...]... [--rounds N] [--scale N] [--keep FOLDER]

${lines.join('\n')}

--scale multiplies the size of the work. Inputs are copied, and left as they are. The work is done in TMPDIR.
--keep leaves the stores of log and generations in a folder, where the next run finds them.`);
  if (complaint) console.error(`\n${complaint}`);
  process.exit(complaint ? 2 : 0);
}

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: { type: 'string' },
    scale: { type: 'string', default: '1' },
    keep: { type: 'string' },
    packages: { type: 'string' },
    feed: { type: 'string' },
    mirror: { type: 'string' },
    fleet: { type: 'string' },
    other: { type: 'string' },
    help: { type: 'boolean' },
  },
});
if (values.help) usage();
if (positionals.length === 0) usage('Name a benchmark.');
if (!/^[1-9]\d*$/.test(values.rounds ?? '1')) usage('--rounds takes a whole number above 0.');
if (!(Number(values.scale) > 0)) usage('--scale takes a number above 0.');

const chosen = positionals.map((word) => {
  const [name, list] = word.split(':');
  const benchmark = BENCHMARKS[name] ?? usage(`No benchmark is called ${name}.`);
  const parts = list?.split(',') ?? benchmark.parts ?? [];
  for (const part of parts) if (!benchmark.parts?.includes(part)) usage(`${name} has no part ${part}.`);
  const input = benchmark.needs ? (values[benchmark.needs] ?? usage(`${name} needs --${benchmark.needs}.`)) : '';
  return { benchmark, input, parts };
});

const machine = `${availableParallelism()} cores of ${cpus()[0]?.model}`;
console.log(`${machine}, Node.js ${process.versions.node}, load ${loadavg()[0].toFixed(1)} at the start\n`);
const shared = { scale: Number(values.scale), keep: values.keep };
for (const { benchmark, input, parts } of chosen)
  await benchmark.run({ ...shared, rounds: Number(values.rounds ?? benchmark.rounds) }, input, parts);
