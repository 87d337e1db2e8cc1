import { availableParallelism, cpus } from 'node:os';
import { parseArgs } from 'node:util';

import { benchAdvisories } from './advisories.js';
import { benchApt } from './apt.js';
import { benchFiles } from './files.js';
import { benchLargePackages } from './large-packages.js';
import { benchLauncher } from './launcher.js';
import { benchLog } from './log.js';

const USAGE = `usage: npm run bench -- [FOLDER] [--only files,log,large,launcher] [--rounds 5] [--copies 1] [--events 1000000]
                        [--only advisories --feed OSV.zip] [--only apt --mirror DIR]

FOLDER holds package directories, which are copied and left as they are. Without it, \`files\` is left out.
It needs GNU time, nix-store, ostree and zstd, and about 15 GB in TMPDIR.`;

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    only: { type: 'string', default: 'files,log,large' },
    rounds: { type: 'string', default: '5' },
    copies: { type: 'string', default: '1' },
    events: { type: 'string', default: '1000000' },
    feed: { type: 'string' },
    mirror: { type: 'string' },
    help: { type: 'boolean' },
  },
});
const [folder] = positionals;
const wants = (part: string): boolean => !values.help && values.only.split(',').includes(part);

if (values.help || (wants('files') && !folder)) console.log(`${USAGE}\n`);
console.log(`${availableParallelism()} cores of ${cpus()[0]?.model}, Node.js ${process.versions.node}`);
if (wants('files') && folder) benchFiles(folder, Number(values.rounds), Number(values.copies));
if (wants('log')) await benchLog(Number(values.events), Number(values.rounds));
if (wants('launcher')) benchLauncher();
if (wants('large')) benchLargePackages();
if (wants('advisories') && values.feed) benchAdvisories(values.feed, Number(values.rounds));
if (wants('apt') && values.mirror) benchApt(values.mirror, Number(values.rounds));
