// 1,000 packages against a zip of OSV records, and against ten times those records. The peer only unpacks the zip and
// parses its JSON, which is the least that any scanner has to do.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';

import { isVersion } from '../src/packages/version.js';
import { NAME_PATTERN } from '../src/validation/names.js';
import { axiom, type Command, compare, measure, newStore, run, scratch, type Settings } from './measure.js';

const PACKAGES = 1000;
const READ_WITH_PYTHON =
  'import json,sys,zipfile\nz=zipfile.ZipFile(sys.argv[1])\nfor n in z.namelist(): json.loads(z.read(n))';
/** Each copy of a record gets ids of its own, so that none is merged with another as an alias. */
const MULTIPLY = `import json,sys,zipfile
source=zipfile.ZipFile(sys.argv[1])
with zipfile.ZipFile(sys.argv[2],'w',zipfile.ZIP_DEFLATED,compresslevel=1) as out:
  for name in source.namelist():
    record=json.loads(source.read(name))
    record.pop('aliases',0);record.pop('upstream',0);record.get('database_specific',{}).pop('vid',0)
    for copy in range(10): out.writestr(f'{copy}-{name}',json.dumps({**record,'id':f"{record['id']}-{copy}"},indent=4))`;

export function benchAdvisories({ rounds, scale }: Settings, feed: string): void {
  const zip = resolve(feed);
  const root = storeWith(upstreamsIn(zip).slice(0, Math.ceil(PACKAGES * scale)));
  const larger = join(scratch, 'larger.zip');
  run(['python3', '-c', MULTIPLY, zip, larger]);
  for (const [work, path] of Object.entries({ 'the records': zip, 'ten times the records': larger })) {
    const check = affected(axiom(root, 'advisories', '--feed', path, '--json'));
    const { packages, advisories, feeds } = JSON.parse(run(check));
    compare(`${packages} packages against ${work} (${feeds[0].records}, ${advisories.length} findings)`, rounds, {
      axiom: () => measure(check),
      "Python's zipfile and json": () => measure(['python3', '-c', READ_WITH_PYTHON, path]),
    });
  }
}

/** Exit status 3 is the expected one. */
function affected(command: Command): Command {
  return ['sh', '-c', '"$@"; test $? = 3', 'sh', ...command];
}

/** The packages of the newest records. Each is at its latest fix, but every tenth is at the fix before that. */
function upstreamsIn(zip: string): { ecosystem: string; name: string; version: string }[] {
  const folder = join(scratch, 'records');
  run(['unzip', '-q', '-j', zip, '-d', folder]);
  const fixes = new Map<string, { ecosystem: string; versions: string[] }>();
  for (const file of readdirSync(folder).sort().reverse()) {
    for (const { package: item, ranges = [] } of JSON.parse(readFileSync(join(folder, file), 'utf8')).affected ?? []) {
      const fixed = ranges.at(-1)?.events.at(-1).fixed ?? '';
      if (!NAME_PATTERN.test(item.name) || !isVersion(fixed)) continue;
      fixes.set(item.name, { ecosystem: item.ecosystem, versions: [...(fixes.get(item.name)?.versions ?? []), fixed] });
    }
  }
  return [...fixes].map(([name, { ecosystem, versions }], index) => ({
    ecosystem,
    name,
    version: versions[index % 10 === 0 ? 1 : 0] ?? versions[0],
  }));
}

function storeWith(upstreams: ReturnType<typeof upstreamsIn>): string {
  const root = newStore('advisories');
  const folders = upstreams.map((upstream, index) => {
    const folder = join(scratch, 'packages', String(index));
    mkdirSync(join(folder, 'root'), { recursive: true });
    writeFileSync(
      join(folder, 'manifest.yaml'),
      JSON.stringify({ name: `p${index}`, version: upstream.version, upstream }),
    );
    return folder;
  });
  run(axiom(root, 'import', '--allow-unsigned', ...folders));
  run(axiom(root, 'install', '--env', 'prod', ...upstreams.map((_, index) => `p${index}`)));
  return root;
}
