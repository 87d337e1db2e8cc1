import {
  type Constraint,
  type Dependency,
  namesOf,
  parseConstraint,
  type Requirement,
  satisfies,
} from '../packages/constraint.js';
import { compareVersioned, type VersionScheme } from '../packages/version.js';
import { compareText } from '../validation/text.js';
import { append } from './groups.js';

/** What the resolver reads of a package. */
export interface Candidate {
  readonly id: string;
  readonly name: string;
  readonly version: string;
  readonly revision: number;
  readonly provides: readonly string[];
  readonly conflicts: readonly string[];
  readonly replaces: readonly string[];
  readonly dependencies: readonly Dependency[];
  readonly version_scheme?: VersionScheme;
  readonly platform?: string;
  /** Only FreeBSD's own packages have one. */
  readonly origin?: string;
  /** Names that it needs where any usable package provides them, and does without otherwise. */
  readonly libraries?: readonly string[];
  readonly essential?: boolean;
  /** A package that configures a lock belongs to that lock's generations, and is never chosen. */
  readonly configures?: string;
  /** Why it must not be chosen, if there is a reason. It is then only named in explanations. */
  readonly unusable?: string;
}

export interface CandidateSource {
  /**
   * The packages that have, provide or replace this name, in any order. Each is paid for before the next is read.
   * The essential packages answer to the name `ESSENTIAL`.
   */
  candidatesFor(name: string): Iterable<Candidate>;
  /** Read only to suggest a spelling for a name that nothing has. */
  names?(): Iterable<string>;
}

/** The version that an entry of `provides` claims for its name, if any. */
export function claimedVersion(provided: Requirement): string | undefined {
  const { kind, terms } = parseConstraint(provided.version);
  return kind === 'exact' ? terms[0]?.version : undefined;
}

/** A name claimed without a version fits only where no version is asked for. */
export function fits(version: string | undefined, constraint: Constraint, scheme?: VersionScheme): boolean {
  return constraint.kind === 'any' || (version !== undefined && satisfies(version, constraint, scheme));
}

/** Negative where `a` is the older release. Builds of one version and revision are equal. */
export function compareReleases(a: Release, b: Release): number {
  return compareVersioned(a, b) || a.revision - b.revision;
}

export type Release = Pick<Candidate, 'version' | 'version_scheme' | 'revision'>;

/** A total order, so that the order of import never shows. */
export function byNameThenNewest(a: Candidate, b: Candidate): number {
  return compareText(a.name, b.name) || compareReleases(b, a) || compareText(a.id, b.id);
}

/** Each candidate under every name that it has, provides or replaces. */
export function indexByName(candidates: readonly Candidate[]): Map<string, Candidate[]> {
  const index = new Map<string, Candidate[]>();
  for (const candidate of candidates) for (const name of namesOf(candidate)) append(index, name, candidate);
  return index;
}
