import { type AxiomError, defineErrors, Exit } from '../system/errors.js';
import { parseName } from '../validation/names.js';
import { truncate } from '../validation/text.js';
import { compareVersions, isInSeries, isVersion, type VersionScheme } from './version.js';

const constraintError = defineErrors({ invalid_constraint: Exit.usage });

export const CONSTRAINT_KINDS = ['any', 'exact', 'tilde', 'caret', 'range'] as const;
export type ConstraintKind = (typeof CONSTRAINT_KINDS)[number];

const TESTS = {
  '=': (version, bound, scheme) => compareVersions(version, bound, scheme) === 0,
  '!=': (version, bound, scheme) => compareVersions(version, bound, scheme) !== 0,
  '<': (version, bound, scheme) => compareVersions(version, bound, scheme) < 0,
  '<=': (version, bound, scheme) => compareVersions(version, bound, scheme) <= 0,
  '>': (version, bound, scheme) => compareVersions(version, bound, scheme) > 0,
  '>=': (version, bound, scheme) => compareVersions(version, bound, scheme) >= 0,
  '~': (version, bound, scheme) => isInSeries(version, bound, 2, scheme),
  '^': (version, bound, scheme) => isInSeries(version, bound, 1, scheme),
  '.*': (version, bound, scheme) => isInSeries(version, bound, Infinity, scheme),
} satisfies Record<string, (version: string, bound: string, scheme?: VersionScheme) => boolean>;

type Operator = keyof typeof TESTS;

interface Term {
  readonly operator: Operator;
  readonly version: string;
}

export interface Constraint {
  readonly kind: ConstraintKind;
  /** A version has to pass them all. */
  readonly terms: readonly Term[];
}

/** A package's name, and a constraint on its version as text: `*` for any. */
export interface Requirement {
  readonly name: string;
  readonly version: string;
}

/** A requirement of a package, which any of its alternatives meets as well. The earlier is preferred. */
export interface Dependency extends Requirement {
  readonly alternatives?: readonly Requirement[];
}

export const ANY_VERSION = '*';
const ANY: Constraint = { kind: 'any', terms: [] };
const KIND_OF_LONE_TERM: Partial<Record<Operator, ConstraintKind>> = { '=': 'exact', '~': 'tilde', '^': 'caret' };
const MAX_CONSTRAINT_LENGTH = 512;

/** Reads `*`, `1.2`, `=1.2`, `~1.2`, `^1.2`, `1.2.*` or a range such as `>=1.6,<2,!=1.7`. */
export function parseConstraint(text: string): Constraint {
  const trimmed = text.trim();
  if (trimmed === '' || trimmed === ANY_VERSION) return ANY;
  if (trimmed.length > MAX_CONSTRAINT_LENGTH) throw invalidConstraint(text);
  const terms = trimmed.split(/(?: *, *| +)(?=[<>=!~^])/).map((term) => parseTerm(term, text));
  const [first, second] = terms;
  return { kind: (first && !second && KIND_OF_LONE_TERM[first.operator]) || 'range', terms };
}

/** `scheme` is that of the package whose version this is. */
export function satisfies(version: string, constraint: Constraint, scheme?: VersionScheme): boolean {
  return constraint.terms.every((term) => TESTS[term.operator](version, term.version, scheme));
}

/** Reads `yq`, `yq<4.0`, `jq@^1.6` or `tool=1.2`, and checks both halves. */
export function parseRequirement(text: string): Requirement {
  const requirement = splitRequirement(text);
  parseName(requirement.name, 'package');
  if (requirement.version === '') throw invalidConstraint(text);
  parseConstraint(requirement.version);
  return requirement;
}

/** As `parseRequirement`, where the halves are checked elsewhere. */
export function splitRequirement(text: string): Requirement {
  // An id may be written with the name of its hash.
  const trimmed = text.trim().replace(/^sha256:(?=[0-9a-f]{8,64}$)/, '');
  const end = trimmed.search(/[@<>=!~^ ]/);
  if (end < 0) return { name: trimmed, version: ANY_VERSION };
  return { name: trimmed.slice(0, end), version: trimmed.slice(end).replace(/^ *@? */, '') };
}

/** Every essential package answers to this name, which no package can have, so that an index by name finds them. */
export const ESSENTIAL = '(essential)';

/** Each name that a package has, provides or replaces, once. */
export function namesOf(given: {
  name: string;
  provides: readonly string[];
  replaces: readonly string[];
  essential?: boolean;
}): string[] {
  const aliases = [...given.provides, ...given.replaces].map((text) => splitRequirement(text).name);
  return [...new Set([given.name, ...aliases, ...(given.essential ? [ESSENTIAL] : [])])];
}

/** A requirement as `parseRequirement` reads it, and as people write it. */
export function formatRequirement({ name, version }: Requirement): string {
  if (version === ANY_VERSION || version === '') return name;
  return /^[<>=!]/.test(version) ? `${name}${version}` : `${name}@${version}`;
}

/** Everything that meets a dependency, the preferred first. */
export function alternativesOf({ name, version, alternatives = [] }: Dependency): Requirement[] {
  return [{ name, version }, ...alternatives];
}

export function formatDependency(dependency: Dependency): string {
  return alternativesOf(dependency).map(formatRequirement).join(' | ');
}

function parseTerm(term: string, whole: string): Term {
  const [, written = '=', version = ''] = /^(?:(<=|>=|!=|[<>=~^])|==)? *([^=]*)$/.exec(term) ?? [];
  if (written === '=' && /^\d+(\.\d+)*\.\*$/.test(version)) return { operator: '.*', version: version.slice(0, -2) };
  if (!isOperator(written) || !isVersion(version)) throw invalidConstraint(whole);
  return { operator: written, version };
}

function isOperator(text: string): text is Operator {
  return Object.hasOwn(TESTS, text);
}

function invalidConstraint(text: string): AxiomError {
  const hint = 'Write *, 1.2.3, ~1.2, ^1.2, 1.2.* or a range such as ">=1.6,<2".';
  return constraintError('invalid_constraint', `"${truncate(text, 200)}" is not a version constraint`, hint);
}
