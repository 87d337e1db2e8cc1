// `audit` of real packages in one environment, beside another build of Axiom. Each build makes its own store.
import { mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';

import { axiom, compare, measure, run, type Sample, scratch, type Settings, signingKey } from './measure.js';
import { type Build, otherBuild, storeMadeBy } from './stores.js';

export function benchAudit({ rounds }: Settings, folder: string, other: string): void {
  const top = join(scratch, 'audit');
  mkdirSync(top);
  const packages = readdirSync(folder).map((name) => {
    run(['cp', '-a', join(folder, name), top]);
    run(axiom(scratch, 'sign', join(top, name), '--key', signingKey()));
    return join(top, name);
  });
  const auditBy = (build: Build, name: string): (() => Sample) => {
    const root = storeMadeBy(build, name, packages);
    const listed: { name: string }[] = JSON.parse(run(build(root, 'list', '--json')));
    run(build(root, 'install', ...listed.map((item) => item.name), '--env', 'env'));
    return () => measure(build(root, 'audit'));
  };
  compare(`\`audit\` of ${packages.length} packages and their environment`, rounds, {
    Axiom: auditBy(axiom, 'audit-ours'),
    'The other build': auditBy(otherBuild(other), 'audit-other'),
  });
}
