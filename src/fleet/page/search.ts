import type { Touched } from '../../audit/inquiry/exposures.js';
import { suspectKey, suspectPackage } from '../../audit/inquiry/suspects.js';
import { html, htmlTable, type Markup } from '../../audit/report/html.js';
import { packageLabel } from '../../events/catalogue/packages.js';
import { inputError } from '../../system/errors.js';
import { typedKeyId } from '../../trust/key-id.js';
import { abridge, plural } from '../../validation/text.js';
import { formatTime } from '../../validation/time.js';
import { recordedAdvisories } from '../advisories.js';
import type { Fleet } from '../database.js';
import { summaryOf } from '../histories.js';
import { type FleetImpact, type FromHost, hostLabel, type Scope, scopeOf, traceFleet } from '../questions.js';
import { ago, hostLink, type Search, section, statusBadge, type View } from './layout.js';

const MOST_ROWS = 2000;

type Cell = string | Markup;
type Found = (headings: string[], rows: [from: FromHost, ...cells: Cell[]][], whenEmpty: string) => Markup;

export async function searchView(fleet: Fleet, { by, text }: Search, now: Date): Promise<View> {
  const scope = await scopeOf(fleet, now);
  const hosts = new Map(scope.hosts.map((host) => [host.name, host]));
  // Each row says how its host stands and how fresh it is.
  const found: Found = (headings, rows, whenEmpty) => {
    const shown = rows.slice(0, MOST_ROWS).map(([from, ...cells]) => {
      const host = hosts.get(from.host);
      return [
        hostLink(from.host, hostLabel(from)),
        host ? statusBadge(host.status) : '',
        ago(host?.synced_at ?? null, now),
        ...cells,
      ];
    });
    const more =
      rows.length > MOST_ROWS ? [html`<p>And ${rows.length - MOST_ROWS} more, which the command line lists.</p>`] : [];
    return html`${htmlTable(['Host', 'Status', 'Synced', ...headings], shown, whenEmpty)}${more}`;
  };
  const doubtful = scope.hosts.filter(({ status }) => status !== 'ok').map(({ name }) => name);
  const caveat = html`<div class="verdict unanchored">The answer may be out of date or untrue for ${plural(doubtful.length, 'host')}: ${abridge(doubtful)}.</div>`;
  return {
    title: text,
    body: html`${doubtful.length > 0 ? [caveat] : []}${await answer(fleet, scope, { by, text }, found)}`,
  };
}

async function answer(fleet: Fleet, scope: Scope, { by, text }: Search, found: Found): Promise<Markup> {
  if (by === 'package') return exposures(await traceFleet(fleet, scope, suspectPackage(text)), found);
  if (by === 'advisory') {
    const affected = await recordedAdvisories(fleet, { name: text });
    const none = 'No environment had it at the last sync that read a feed. Without `fleet sync --feed`, none is known.';
    return section(
      'affected',
      'Affected now',
      found(
        ['Advisory', 'Severity', 'Package', 'Summary'],
        affected.map((item) => [item, item.id, item.severity, item.package, item.summary]),
        none,
      ),
    );
  }
  if (by !== 'key') throw inputError('usage', `there is no search by ${by}`, 'Search by package, key or advisory.');
  const signed = await traceFleet(fleet, scope, suspectKey(text));
  const id = typedKeyId.safeParse(text).data;
  const rows = scope.logs.flatMap(({ from, history }) =>
    summaryOf(history)
      .keys.filter((key) => key.id === id)
      .map(({ name, status }): [FromHost, Cell, Cell] => [
        from,
        name,
        html`<span class="badge ${status}">${status}</span>`,
      ]),
  );
  return html`${section('trust', 'Hosts that know the key', found(['Name', 'Trust'], rows, 'None.'))}${exposures(signed, found)}`;
}

function exposures({ packages, environments }: FleetImpact, found: Found): Markup {
  const table = <Item extends Touched & FromHost>(
    heading: string,
    items: Item[],
    label: (item: Item) => string,
  ): Markup => {
    const spans = items.flatMap((item) => item.exposures.map((exposure) => ({ item, ...exposure })));
    const rows = [...spans.filter(({ ended }) => !ended), ...spans.filter(({ ended }) => ended)].map(
      ({ item, began, ended, through }): [FromHost, ...Cell[]] => [
        item,
        label(item),
        html`<time>${formatTime(began.time)}</time>`,
        ended ? html`<time>${formatTime(ended.time)}</time>` : html`<span class="badge notice">still there</span>`,
        abridge(through, 4),
      ],
    );
    return found([heading, 'From', 'Until', 'Through'], rows, 'Nothing matches.');
  };
  return html`${section(
    'environments',
    'In environments',
    table('Environment', environments, ({ name }) => name),
  )}
    ${section('packages', 'In stores', table('Package', packages, packageLabel))}`;
}
