// Advisories across the fleet: what each host has now, and the alert for one that it did not have at the last sync.
import * as z from 'zod';

import type { AdvisoryDatabase } from '../audit/advisories/database.js';
import {
  type AdvisoryFilter,
  type AdvisoryFinding,
  findAdvisories,
  identify,
  type InstalledPackage,
  pinOf,
} from '../audit/advisories/findings.js';
import { packageLabel } from '../events/catalogue/packages.js';
import { comparePackages } from '../projections/find-packages.js';
import { parseJson } from '../validation/schema.js';
import { abridge } from '../validation/text.js';
import { type Alert, raiseAlerts, storable } from './alerts.js';
import { type Fleet, inBatches, type Row } from './database.js';
import { readAdmissions, readInstalled } from './holdings.js';
import type { FromHost, Scope } from './questions.js';

export interface HostPackages {
  from: FromHost;
  installed: InstalledPackage[];
}

/** As `installedPackages` gives them for one store. */
export async function fleetPackages(
  fleet: Fleet,
  { logs }: Scope,
  { env, all }: { env?: string; all?: boolean },
): Promise<HostPackages[]> {
  // In this order, since a sync writes an admission before the state that names it.
  const [held, admissions] = [await readInstalled(fleet), await readAdmissions(fleet)];
  const identified = new Map(
    [...admissions]
      .sort(([, a], [, b]) => comparePackages(a, b))
      .map(([digest, row], rank) => [digest, { item: identify(row), row, rank }]),
  );
  return logs.map(({ from, history }) => {
    const found = (held.get(history.id) ?? []).flatMap(([digest, holders]) => {
      const known = identified.get(digest);
      const chosen = holders.filter(([name]) => (env ?? name) === name);
      if (!known || (chosen.length === 0 && !all)) return [];
      const environments = chosen.map(([name, constraint]) => ({
        name,
        pin: pinOf(known.row, constraint ?? undefined),
      }));
      return { rank: known.rank, item: { ...known.item, environments } };
    });
    return { from, installed: found.sort((a, b) => a.rank - b.rank).map(({ item }) => item) };
  });
}

/** Each is an advisory's id and a package's label. */
const affected = z.array(z.tuple([z.string(), z.string()]));

function affectedOf({ host, advisories }: Row<'affected'>): z.infer<typeof affected> {
  return parseJson(advisories, affected, `the advisories of ${host}`);
}

/** Keeps what each host has, for the page, and raises one alert for each host that has more than before. */
export async function recordAdvisories(
  fleet: Fleet,
  hosts: readonly HostPackages[],
  database: AdvisoryDatabase,
  filter: AdvisoryFilter,
): Promise<Alert[]> {
  const byHost = new Map<string, AdvisoryFinding[]>();
  for (const { from, installed } of hosts)
    byHost.set(from.host, [
      ...(byHost.get(from.host) ?? []),
      ...findAdvisories(installed, database, filter).advisories,
    ]);
  await keepDescriptions(fleet, [...byHost.values()].flat());

  const known = new Map((await fleet.selectFrom('affected').selectAll().execute()).map((row) => [row.host, row]));
  const raised: Alert[] = [];
  for (const [host, findings] of byHost) {
    const before = known.get(host) ?? { host, advisories: '[]' };
    const advisories = JSON.stringify(findings.map(({ id, package: item }) => [storable(id), packageLabel(item)]));
    if (advisories === before.advisories) continue;
    const old = new Set(affectedOf(before).map(([id]) => id));
    const fresh = findings.filter(({ id, aliases }) => ![id, ...aliases].some((name) => old.has(storable(name))));
    await fleet.transaction().execute(async (transaction) => {
      // Where another worker got there first, the row is no longer what was read, and the alert is that worker's.
      const written = await transaction
        .insertInto('affected')
        .values({ host, advisories })
        .onConflict((conflict) =>
          conflict.column('host').doUpdateSet({ advisories }).where('affected.advisories', '=', before.advisories),
        )
        .returning('host')
        .execute();
      if (written.length === 0 || fresh.length === 0) return;
      const message = abridge(
        fresh.map(
          (item) =>
            `${item.id} (${item.severity}) affects ${packageLabel(item.package)} in ${abridge(item.environments, 3)}`,
        ),
      );
      raised.push(
        ...(await raiseAlerts(transaction, [
          { host, kind: 'new_advisory', cause: `${Date.now()} ${message}`, message },
        ])),
      );
    });
  }
  return raised;
}

async function keepDescriptions(fleet: Fleet, findings: readonly AdvisoryFinding[]): Promise<void> {
  const distinct = [...new Map(findings.map((finding) => [storable(finding.id), finding]))];
  const rows = distinct
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([id, { aliases, cves, severity, summary }]) => ({
      id,
      names: ` ${[id, ...aliases, ...cves].map(storable).join(' ').toUpperCase()} `,
      severity,
      summary: storable(summary),
    }));
  for (const batch of inBatches(rows)) {
    await fleet
      .insertInto('advisories')
      .values(batch)
      .onConflict((conflict) =>
        conflict.column('id').doUpdateSet((row) => ({
          names: row.ref('excluded.names'),
          severity: row.ref('excluded.severity'),
          summary: row.ref('excluded.summary'),
        })),
      )
      .execute();
  }
}

export type Affected = Omit<Row<'advisories'>, 'names'> & { host: string; package: string };

/** What the last sync with a feed found: on one host, or of one advisory under any of its names. */
export async function recordedAdvisories(
  fleet: Fleet,
  { host, name }: { host?: string; name?: string },
): Promise<Affected[]> {
  const described = (await fleet.selectFrom('advisories').selectAll().execute()).filter(
    ({ names }) => name === undefined || names.includes(` ${name.toUpperCase()} `),
  );
  if (described.length === 0) return [];
  const byId = new Map(described.map(({ id, severity, summary }) => [id, { id, severity, summary }]));
  const query = fleet
    .selectFrom('affected')
    .innerJoin('hosts', 'name', 'host')
    .selectAll('affected')
    .where('removed_at', 'is', null);
  const rows = await (host === undefined ? query : query.where('host', '=', host)).orderBy('host').execute();
  return rows.flatMap((row) =>
    affectedOf(row).flatMap(([id, label]) => {
      const advisory = byId.get(id);
      return advisory ? { ...advisory, host: row.host, package: label } : [];
    }),
  );
}
