// Writes the export of every story into a folder, for the fixture of a released format.
//
//   node --import tsx test/support/history/record-stories.ts FOLDER
import { mkdirSync, writeFileSync } from 'node:fs';
import { join, parse } from 'node:path';

import { histories } from './history.js';

const [folder] = process.argv.slice(2);
mkdirSync(folder);
for (const { name, exported } of await histories()) writeFileSync(join(folder, `${parse(name).name}.jsonl`), exported);
