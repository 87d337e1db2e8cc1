// The advisories that bear on some packages, and which of them each package has. The rest of a feed is not kept, so
// memory does not grow with its size.
import type { PackageMetadata } from '../../packages/metadata-schema.js';
import { matchesGlob } from '../../validation/glob.js';
import { compareText } from '../../validation/text.js';
import { type Advisory, type Affected, type AffectedVersions, isInRange, type VersionRange } from './advisory.js';
import {
  familyOf,
  isSameVersion,
  lacksRelease,
  normalizeEcosystem,
  normalizeName,
  orderOf,
  speaksOf,
} from './ecosystems.js';
import { highestSeverity, type Severity } from './severity.js';

export type Upstream = NonNullable<PackageMetadata['upstream']>;

/** One flaw in one package, however many records tell of it. */
export interface Match {
  id: string;
  aliases: string[];
  cves: string[];
  severity: Severity;
  summary: string;
  published: string | null;
  /** The upstream version that ends it. Null where the feeds name none. */
  fixed: string | null;
}

export interface Assessment {
  matches: Match[];
  /** Why the package cannot be called clean, even without a match. */
  uncovered?: string;
}

interface Entry extends AffectedVersions {
  advisory: Omit<Advisory, 'affected'>;
  ecosystem: string;
}

/** A package that was asked about, and what the feeds say of its name. */
interface Watched {
  versions: Set<string>;
  entries: Entry[];
}

export class AdvisoryDatabase {
  /** By family of ecosystems, then by name. */
  private readonly watched = new Map<string, Map<string, Watched>>();
  private readonly wantedEcosystems = new Set<string>();
  private readonly coveredEcosystems = new Set<string>();
  /** Each id leads toward the one that stands for all of its aliases. */
  private readonly sameAs = new Map<string, string>();
  private readonly assessments = new Map<string, Assessment>();

  /** `release` is the ecosystem, such as `Debian:12`, of those packages of its family that name no release. */
  constructor(
    wanted: Iterable<Upstream>,
    private readonly release?: string,
  ) {
    for (const upstream of wanted) {
      const { ecosystem, name, version } = this.normalize(upstream);
      const names = this.watched.get(familyOf(ecosystem)) ?? new Map<string, Watched>();
      const watched = names.get(name) ?? { versions: new Set<string>(), entries: [] };
      watched.versions.add(version);
      this.watched.set(familyOf(ecosystem), names.set(name, watched));
      this.wantedEcosystems.add(ecosystem);
    }
  }

  add({ affected: all, ...advisory }: Advisory): void {
    for (const affected of all) {
      const { ecosystem } = affected;
      if (![...this.wantedEcosystems].some((wanted) => speaksOf(ecosystem, wanted))) continue;
      this.coveredEcosystems.add(ecosystem);
      if (advisory.isWithdrawn) continue;
      const order = orderOf(ecosystem);
      for (const { versions: wanted, entries } of this.watchedBy(affected)) {
        const details = affected.details();
        const versions = [...wanted].filter((own) => details.versions.some((one) => isSameVersion(order, one, own)));
        entries.push({ ...details, versions, advisory, ecosystem });
        for (const alias of advisory.aliases) this.join(advisory.id, alias);
      }
    }
  }

  /** Every advisory has to be added first. */
  assess(upstream: Upstream | undefined): Assessment {
    if (!upstream) return { matches: [], uncovered: 'its manifest names no upstream package' };
    const key = JSON.stringify([upstream.ecosystem, upstream.name, upstream.version]);
    const assessment = this.assessments.get(key) ?? this.evaluate(this.normalize(upstream));
    this.assessments.set(key, assessment);
    return assessment;
  }

  /** The same for an id and for each of its aliases. */
  flawOf(id: string): string {
    let flaw = id;
    for (let next = this.sameAs.get(flaw); next !== undefined; next = this.sameAs.get(flaw)) flaw = next;
    if (flaw !== id) this.sameAs.set(id, flaw);
    return flaw;
  }

  private join(id: string, alias: string): void {
    const [kept, merged] = [this.flawOf(id), this.flawOf(alias)];
    if (kept !== merged) this.sameAs.set(merged, kept);
  }

  private normalize({ ecosystem, name, version }: Upstream): Upstream {
    const release = this.release !== undefined && familyOf(this.release) === ecosystem ? this.release : ecosystem;
    return { ecosystem: normalizeEcosystem(release), name: normalizeName(ecosystem, name), version };
  }

  private watchedBy({ ecosystem, name, isGlob }: Affected): Watched[] {
    const names = this.watched.get(familyOf(ecosystem));
    if (isGlob) return [...(names ?? [])].filter(([wanted]) => matchesGlob(name, wanted)).map(([, watched]) => watched);
    const watched = names?.get(name);
    return watched ? [watched] : [];
  }

  private evaluate({ ecosystem, name, version }: Upstream): Assessment {
    const watched = this.watched.get(familyOf(ecosystem))?.get(name);
    if (!watched?.versions.has(version) || !this.wantedEcosystems.has(ecosystem))
      return { matches: [], uncovered: 'the feeds were not read for it' };
    const covering = [...this.coveredEcosystems].filter((covered) => speaksOf(covered, ecosystem));
    if (covering.length === 0) return { matches: [], uncovered: `no feed covers ${ecosystem}` };

    const flaws = new Map<string, Entry[]>();
    for (const entry of watched.entries.filter((candidate) => covering.includes(candidate.ecosystem))) {
      const flaw = this.flawOf(entry.advisory.id);
      flaws.set(flaw, [...(flaws.get(flaw) ?? []), entry]);
    }
    const assessment: Assessment = { matches: [] };
    const isReleaseUnknown = lacksRelease(ecosystem) && covering.some((covered) => covered !== ecosystem);
    for (const entries of flaws.values()) {
      const holding = entries.filter(
        ({ versions, ranges }) => versions.includes(version) || rangesHolding(version, ranges).length > 0,
      );
      // Of a package that could be from any release, only what holds in every one of them is certain.
      const isDisputed =
        isReleaseUnknown && entries.some((one) => holding.every((held) => held.ecosystem !== one.ecosystem));
      if (!isDisputed) assessment.matches.push(...merge(holding, version));
      const unreadable = entries.find(
        ({ isIncomplete, ranges }) => isIncomplete || ranges.some(({ order }) => !order.accepts(version)),
      );
      if (unreadable && holding.length === 0)
        assessment.uncovered ??= `Axiom cannot tell whether ${unreadable.advisory.id} includes its version`;
    }
    if (isReleaseUnknown) assessment.uncovered = `it names no release of ${ecosystem} (give one with --release)`;
    return assessment;
  }
}

function rangesHolding(version: string, ranges: readonly VersionRange[]): VersionRange[] {
  return ranges.filter((range) => range.order.accepts(version) && isInRange(version, range));
}

/** The record that was published first speaks for its aliases. */
function merge(entries: Entry[], version: string): Match[] {
  const advisories = entries
    .map(({ advisory }) => advisory)
    .sort((a, b) => compareText(a.published ?? 'never', b.published ?? 'never') || compareText(a.id, b.id));
  const distinct = (ids: string[]): string[] => [...new Set(ids)].sort(compareText);
  return advisories.slice(0, 1).map(({ id, published = null }) => ({
    id,
    aliases: distinct(advisories.flatMap((other) => [other.id, ...other.aliases])).filter((alias) => alias !== id),
    cves: distinct(advisories.flatMap(({ cves }) => cves)),
    severity: highestSeverity(entries.map(({ severity }) => severity)),
    summary: advisories.find(({ summary }) => summary !== '')?.summary ?? '',
    published,
    fixed: fixFor(
      version,
      entries.flatMap(({ ranges }) => ranges),
    ),
  }));
}

/** The first fix after `version` that no range with a later fix holds. A bound such as `2.*` is no release. */
function fixFor(version: string, ranges: readonly VersionRange[]): string | null {
  const fixes = ranges
    .flatMap((range) =>
      range.fixed !== undefined && range.order.accepts(version) ? { ...range, fixed: range.fixed } : [],
    )
    .sort((a, b) => a.order.compare(a.fixed, b.fixed));
  let reached = version;
  for (const range of fixes) if (isInRange(reached, range)) reached = range.fixed;
  return reached === version || reached.includes('*') ? null : reached;
}
