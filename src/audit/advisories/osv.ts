// Records in the Open Source Vulnerability format. Fields that Axiom has no use for are passed over.
import * as z from 'zod';

import { describeIssue, safeParse } from '../../validation/schema.js';
import { decodeText } from '../../validation/text.js';
import {
  type Advisory,
  advisoryError,
  type AffectedVersions,
  type Bound,
  FEED_HINT,
  feedTime,
  MAX_WORD_LENGTH,
  summarize,
  type VersionRange,
} from './advisory.js';
import {
  freebsdOrder,
  normalizeEcosystem,
  normalizeName,
  orderOf,
  semverOrder,
  type VersionOrder,
} from './ecosystems.js';
import { highestSeverity, type Severity, severityOfVector, severityOfWord } from './severity.js';

const word = z.string().max(MAX_WORD_LENGTH);
const extras = z.record(z.string(), z.unknown()).nullish();
const scores = z.array(z.object({ score: word })).nullish();

const rangeEvent = z
  .object({ introduced: word, fixed: word, last_affected: word, limit: word })
  .partial()
  .refine((event) => Object.keys(event).length === 1, 'expected one of introduced, fixed, last_affected and limit');
type RangeEvent = z.infer<typeof rangeEvent>;

const osvAffected = z.object({
  package: z.object({ ecosystem: word, name: word }).partial().nullish(),
  severity: scores,
  versions: z.array(word).nullish(),
  ranges: z.array(z.object({ type: word, events: z.array(rangeEvent) })).nullish(),
  ecosystem_specific: extras,
});
type OsvAffected = z.infer<typeof osvAffected>;

const osvRecord = z.object({
  id: word.min(1),
  modified: word.nullish(),
  published: word.nullish(),
  withdrawn: word.nullish(),
  aliases: z.array(word).nullish(),
  upstream: z.array(word).nullish(),
  summary: z.string().nullish(),
  details: z.string().nullish(),
  severity: scores,
  affected: z.array(osvAffected).nullish(),
  database_specific: extras,
});
type OsvRecord = z.infer<typeof osvRecord>;

/** FreeBSD's records say here which entry of VuXML they were made from. */
const fromVuxml = z.object({ vid: word, references: z.object({ cvename: z.array(word).optional() }).optional() });

/** Reads one record, or a list of them. */
export function parseOsv(bytes: Uint8Array, file: string): Advisory[] {
  const text = decodeText(bytes, file);
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch {
    throw advisoryError('invalid_feed', `${file} is not JSON`, FEED_HINT);
  }
  return [value].flat().map((item) => {
    const parsed = safeParse(osvRecord, item);
    if (parsed.success) return toAdvisory(parsed.data);
    throw advisoryError('invalid_feed', `${file} is not an OSV record: ${describeIssue(parsed.error)}`, FEED_HINT);
  });
}

function toAdvisory(record: OsvRecord): Advisory {
  const { id, database_specific: specific } = record;
  const vuxml = specific?.vid === undefined ? undefined : safeParse(fromVuxml, specific).data;
  const cvesIn = (ids: string[]): string[] => [...new Set(ids.filter((other) => other.startsWith('CVE-')))];
  const upstream = cvesIn(record.upstream ?? []);
  // A distribution's record of a single CVE is that flaw. One that mends several is an alias of none of them.
  const aliases = [
    ...(record.aliases ?? []),
    ...(upstream.length === 1 ? upstream : []),
    ...(vuxml ? [vuxml.vid] : []),
  ];
  const summary = summarize(record.summary ?? '');
  return {
    id,
    aliases,
    cves: cvesIn([id, ...aliases, ...upstream, ...(vuxml?.references?.cvename ?? [])]),
    summary: summary === '' ? summarize(record.details ?? '') : summary,
    published: feedTime(record.published),
    modified: feedTime(record.modified),
    isWithdrawn: feedTime(record.withdrawn) !== undefined,
    affected: (record.affected ?? []).flatMap((affected) => {
      const { ecosystem, name } = affected.package ?? {};
      if (!ecosystem || !name) return [];
      return {
        ecosystem: normalizeEcosystem(ecosystem),
        name: normalizeName(ecosystem, name),
        isGlob: false,
        details: () => ({ severity: severityOf(record, affected), ...versionsOf(affected, ecosystem) }),
      };
    }),
  };
}

/** A distribution's own rating comes first, because it takes account of how the package is built and used there. */
function severityOf(record: OsvRecord, affected: OsvAffected): Severity {
  const given = (affected.severity?.length ? affected.severity : (record.severity ?? [])).map(({ score }) => score);
  const { urgency, ubuntu_priority, severity } = affected.ecosystem_specific ?? {};
  const ratings = [
    [urgency, ubuntu_priority, ...given].map(severityOfWord),
    [...given.map(severityOfVector), ...[severity, record.database_specific?.severity].map(severityOfWord)],
  ];
  return ratings.map(highestSeverity).find((rating) => rating !== 'unknown') ?? 'unknown';
}

function versionsOf(affected: OsvAffected, ecosystem: string): Omit<AffectedVersions, 'severity'> {
  const versions = affected.versions ?? [];
  const all = affected.ranges ?? [];
  // Commits cannot be ordered without the repository. The record has to say the same in versions.
  const ofVersions = all.filter(({ type }) => type !== 'GIT');
  const read = ofVersions.map(({ type, events }) => {
    const order = type === 'SEMVER' ? semverOrder : type === 'ECOSYSTEM' ? orderOf(ecosystem) : undefined;
    return order && rangesOf(events, order);
  });
  return {
    versions,
    ranges: read.flatMap((ranges) => ranges ?? []),
    isIncomplete: read.includes(undefined) || (ofVersions.length === 0 && versions.length === 0),
  };
}

/** The stretches in which the schema's evaluation finds a version vulnerable. Undefined if they cannot be ordered. */
function rangesOf(events: RangeEvent[], order: VersionOrder): VersionRange[] | undefined {
  const limits = events.flatMap(({ limit }) => limit ?? []);
  const finite = limits.some((limit) => limit.includes('*')) ? [] : limits;
  const changes = events.filter(({ limit }) => limit === undefined);
  if (![...finite, ...changes.map(versionOf)].every(order.accepts)) return undefined;
  const cap = finite.toSorted(order.compare).slice(-1);

  // FreeBSD's pairs are VuXML's ranges. To pkg one that ends before it starts is empty, and sorting would make it endless.
  const isPair = order === freebsdOrder && changes.length === 2 && changes[0]?.introduced !== undefined;
  const ranges: VersionRange[] = [];
  let open: VersionRange | undefined;
  for (const { introduced, fixed, last_affected } of isPair ? changes : inOrder(changes, order)) {
    if (introduced !== undefined && !open) {
      const bounds = cap.map((version): Bound => ({ operator: 'lt', version }));
      if (introduced !== '0') bounds.push({ operator: 'ge', version: introduced });
      open = { order, bounds };
      ranges.push(open);
    } else if (introduced === undefined && open) {
      open.bounds.push({ operator: fixed === undefined ? 'le' : 'lt', version: fixed ?? last_affected ?? '' });
      open.fixed = fixed;
      open = undefined;
    }
  }
  return ranges;
}

function versionOf({ introduced, fixed, last_affected }: RangeEvent): string {
  return introduced ?? fixed ?? last_affected ?? '';
}

/** The schema leaves ties open. Here they take turns, so that one stretch may end where the next begins. */
function inOrder(events: RangeEvent[], order: VersionOrder): RangeEvent[] {
  const isFirst = ({ introduced }: RangeEvent): number => Number(introduced === '0');
  const compare = (a: RangeEvent, b: RangeEvent): number =>
    isFirst(b) - isFirst(a) || order.compare(versionOf(a), versionOf(b));
  const opens = (event: RangeEvent | undefined): boolean => event?.introduced !== undefined;
  const sorted = events.toSorted(compare);
  for (const [index, event] of sorted.entries()) {
    const next = sorted[index + 1];
    if (next && compare(event, next) === 0 && opens(event) === opens(sorted[index - 1]))
      [sorted[index], sorted[index + 1]] = [next, event];
  }
  return sorted;
}
