// Converting an upstream file gives the same package everywhere. The log cannot show that a host converted it honestly,
// since the file is not in the log, but other hosts can.
import { buildIdOf } from '../packages/statement.js';
import { abridge } from '../validation/text.js';
import { type Alert, type AlertDraft, raiseAlerts } from './alerts.js';
import type { Fleet } from './database.js';
import { parseAdmission } from './holdings.js';

/** Raises one alert for each upstream file that hosts have made different packages of. */
export async function compareConversions(fleet: Fleet): Promise<Alert[]> {
  const disputed = await fleet
    .selectFrom('admissions')
    .select('upstream_file')
    .where('upstream_file', 'is not', null)
    .groupBy('upstream_file')
    .having((of) => of.fn.count('package').distinct(), '>', 1)
    .execute();
  const drafts: AlertDraft[] = [];
  for (const { upstream_file: file } of disputed) drafts.push(...(await compare(fleet, file)));
  return raiseAlerts(fleet, drafts);
}

async function compare(fleet: Fleet, file: string | null): Promise<AlertDraft[]> {
  const admissions = await fleet.selectFrom('admissions').selectAll().where('upstream_file', '=', file).execute();
  const made = await fleet
    .selectFrom('holdings')
    .innerJoin('histories', 'histories.id', 'holdings.history')
    .select(['host', 'package'])
    .where('package', 'in', [...new Set(admissions.map((row) => row.package))])
    .where('held', 'in', fleet.selectFrom('admissions').select('digest').where('upstream_file', '=', file))
    .orderBy('time', 'desc')
    .execute();
  const makers = new Map<string, Set<string>>();
  for (const { host, package: id } of made) makers.set(id, (makers.get(id) ?? new Set<string>()).add(host));
  // The alert goes under a host of the smallest side, and of the latest among equals.
  const sides = [...makers].sort(([, a], [, b]) => a.size - b.size);
  const [host] = sides[0]?.[1] ?? [];
  const [first] = admissions;
  if (host === undefined || !first || sides.length < 2 || new Set(made.map((row) => row.host)).size < 2) return [];
  const path = parseAdmission(first).provenance?.upstream?.path ?? '';
  const versions = sides.map(([id, hosts]) => `${buildIdOf(id)} on ${abridge([...hosts].sort(), 4)}`);
  const message = `hosts made different packages of one upstream file: ${versions.join('; ')}. It is ${file} (${path})`;
  return [
    { host, kind: 'packages_differ', isOfFleet: true, cause: `${file} ${[...makers.keys()].sort().join()}`, message },
  ];
}
