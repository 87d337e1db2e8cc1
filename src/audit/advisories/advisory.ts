// What a feed says of a vulnerability, whatever its format, and the rule that tells whether a version has it.
import { defineErrors, Exit } from '../../system/errors.js';
import { truncate } from '../../validation/text.js';
import type { VersionOrder } from './ecosystems.js';
import type { Severity } from './severity.js';

export const advisoryError = defineErrors({
  no_feed: Exit.usage,
  invalid_feed: Exit.usage,
  feed_not_kept: Exit.failed,
  feed_too_large: Exit.limit,
});

export const FEED_HINT = 'A feed is an OSV record, a folder or zip of them, or VuXML. Get a whole copy of it.';

/** The longest id, name or version that a feed may hold. */
export const MAX_WORD_LENGTH = 512;
const MAX_SUMMARY_LENGTH = 200;

export interface Advisory {
  id: string;
  /** Other ids of this same flaw. */
  aliases: string[];
  /** The CVEs that it deals with. An advisory may deal with several, so these are not aliases. */
  cves: string[];
  summary: string;
  published?: string;
  modified?: string;
  isWithdrawn: boolean;
  affected: Affected[];
}

export interface Affected {
  /** In the form that `normalizeEcosystem` gives. */
  ecosystem: string;
  name: string;
  /** Whether the name is a pattern for fnmatch(3). */
  isGlob: boolean;
  /** It is worked out on demand, because most of a feed is about packages that are not here. */
  details: () => AffectedVersions;
}

export interface AffectedVersions {
  severity: Severity;
  versions: string[];
  ranges: VersionRange[];
  /** Whether some range is left out, because Axiom cannot tell which versions are in it. */
  isIncomplete: boolean;
}

export type Operator = 'lt' | 'le' | 'eq' | 'ge' | 'gt';

export interface Bound {
  operator: Operator;
  version: string;
}

/** A version is in the range if it is within every bound. */
export interface VersionRange {
  order: VersionOrder;
  bounds: Bound[];
  /** The first version after it that is said to be sound. */
  fixed?: string;
}

const SIGNS: Record<Operator, number[]> = { lt: [-1], le: [-1, 0], eq: [0], ge: [0, 1], gt: [1] };

export function isInRange(version: string, { order, bounds }: VersionRange): boolean {
  return bounds.every((bound) => SIGNS[bound.operator].includes(Math.sign(order.compare(version, bound.version))));
}

/** One short line. */
export function summarize(text: string): string {
  const line = text.slice(0, 10 * MAX_SUMMARY_LENGTH).replace(/\s+/g, ' ');
  return truncate(line.trim(), MAX_SUMMARY_LENGTH);
}

/** A feed's date or time in RFC 3339, or undefined if it is none. */
export function feedTime(text: string | null | undefined): string | undefined {
  const time = /^[12]\d{3}-\d\d-\d\d(T|$)/.test(text ?? '') ? new Date(text ?? '') : undefined;
  return time && !Number.isNaN(time.getTime()) ? time.toISOString() : undefined;
}
