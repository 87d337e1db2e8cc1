// Says why there is no solution, from the rules that contradict each other.
import { formatDependency, formatRequirement } from '../packages/constraint.js';
import { AxiomError } from '../system/errors.js';
import { didYouMean } from '../validation/suggest.js';
import { abridge, plural } from '../validation/text.js';
import type { Budget } from './budget.js';
import type { CandidateSource } from './candidate.js';
import type { Need, Node } from './catalogue.js';
import { resolverError } from './errors.js';
import { append } from './groups.js';
import { NO_PREFERENCES } from './preferences.js';
import type { Problem, Rule } from './problem.js';
import { search } from './search.js';

const MOST_RULES_TO_NARROW = 200;
const MOST_SENTENCES = 12;
const MOST_LISTED = 5;

export function explain(
  problem: Problem,
  contradiction: Rule[],
  source: CandidateSource,
  budget: Budget,
  asker: string,
): AxiomError {
  const rules = narrow(problem, contradiction, budget);
  const alike = new Map<string, Rule[]>();
  for (const rule of rules) append(alike, topicOf(rule), rule);
  const message = `there is no solution. ${tell([...alike.values()], asker)}`;
  return resolverError('no_solution', message, hintFor(rules, source));
}

/** Drops each rule that the contradiction stands without, for as long as the limits allow. */
function narrow(problem: Problem, contradiction: Rule[], budget: Budget): Rule[] {
  let rules = contradiction;
  if (rules.length > MOST_RULES_TO_NARROW) return rules;
  try {
    for (const suspect of contradiction.toReversed()) {
      if (!rules.includes(suspect)) continue;
      const rest = rules.filter((rule) => rule !== suspect);
      const outcome = budget.borrow(() => search(problem, rest, NO_PREFERENCES, budget));
      if ('contradiction' in outcome) rules = outcome.contradiction;
    }
  } catch (error) {
    if (!(error instanceof AxiomError && error.code === 'resolver_limit')) throw error;
  }
  return rules;
}

/** Rules that differ only in the versions they speak of share a sentence, and so do the plain requests. */
function topicOf(rule: Rule): string {
  if (rule.kind === 'one-version') return rule.name;
  if (rule.kind === 'needs' && !rule.from && supplyOf(rule.need) === '') return '';
  const subject = `${rule.from?.candidate.name ?? ''} ${rule.kind}`;
  return `${subject} ${formatDependency(rule.kind === 'needs' ? rule.need : rule.stated)}`;
}

/** A long chain loses its middle: the request and the final cause matter most. */
function tell(topics: readonly Rule[][], asker: string): string {
  if (topics.length <= MOST_SENTENCES) return topics.map((topic) => sentence(topic, asker)).join(' ');
  const kept = MOST_SENTENCES / 2;
  const gap = `(${plural(topics.length - 2 * kept, 'more step')}.)`;
  return `${tell(topics.slice(0, kept), asker)} ${gap} ${tell(topics.slice(-kept), asker)}`;
}

function sentence(rules: readonly Rule[], asker: string): string {
  const [rule] = rules;
  if (!rule) return '';
  if (rule.kind === 'one-version') return `A profile can hold only one version of ${rule.name}.`;
  const subjects = rules.flatMap((each) => ('from' in each && each.from ? [each.from] : []));
  const verb = (one: string, several: string): string =>
    `${describe(subjects)} ${new Set(subjects.map(label)).size === 1 ? one : several}`;
  if (rule.kind === 'needs') {
    const start = rule.from ? verb('needs', 'need') : `The ${asker} asks for`;
    const wanted = rules.flatMap((each) => ('need' in each ? [formatDependency(each.need)] : []));
    return `${start} ${list([...new Set(wanted)])}${supplyOf(rule.need)}.`;
  }
  const stated = formatRequirement(rule.stated);
  if (rule.kind === 'replaces') return `${verb('replaces', 'replace')} ${stated}, so they cannot be used together.`;
  const providers = rules.flatMap((each) =>
    'other' in each && each.other.candidate.name !== rule.stated.name ? [each.other] : [],
  );
  const provided = providers.length > 0 ? `, which is provided by ${describe(providers)}` : '';
  return `${verb('conflicts', 'conflict')} with ${stated}${provided}.`;
}

function supplyOf({ name, alternatives, options, unusable, offers }: Need): string {
  const providers = options.filter(({ candidate }) => candidate.name !== name);
  const provided = providers.length > 0 ? `, which is provided by ${describe(options)}` : '';
  const why = unusable[0]?.candidate.unusable;
  if (why !== undefined) return `${provided}, but ${describe(unusable)} cannot be used (${why})`;
  if (options.length > 0) return provided;
  if (offers.length === 0) return `, but no package has or provides ${alternatives ? 'those names' : 'that name'}`;
  const available = offers.map(({ node, name: offered, version }) => {
    if (node.candidate.name === offered) return label(node);
    return `${label(node)} (as ${offered} ${version ?? 'of no stated version'})`;
  });
  return `, but there is only ${list([...new Set(available)])}`;
}

function label({ candidate }: Node): string {
  return `${candidate.name} ${candidate.version}`;
}

/** Such as "lib 2.0 and 1.9", or "lib 2.0 and fork 3". */
function describe(nodes: readonly Node[]): string {
  const name = nodes[0]?.candidate.name;
  if (nodes.some(({ candidate }) => candidate.name !== name)) return list([...new Set(nodes.map(label))]);
  return `${name} ${list([...new Set(nodes.map(({ candidate }) => candidate.version))])}`;
}

function list(items: readonly string[]): string {
  if (items.length > MOST_LISTED || items.length < 2) return abridge(items, MOST_LISTED);
  return `${items.slice(0, -1).join(', ')} and ${items.at(-1)}`;
}

function hintFor(rules: readonly Rule[], source: CandidateSource): string {
  const needs = rules.flatMap((rule) => (rule.kind === 'needs' ? [rule.need] : []));
  const unusable = needs.flatMap((need) => need.unusable);
  if (unusable.some(({ isForeign }) => isForeign)) return "Import or fetch a build for this machine's platform.";
  if (unusable.length > 0) {
    return 'Import the package again with a good signature, or import another version of it.';
  }
  const unknown = needs.find(({ offers }) => offers.length === 0);
  if (!unknown) return 'Loosen or remove one of these requests, or import a version that fits.';
  return `${didYouMean(unknown.name, source.names?.() ?? [])}Import or fetch ${unknown.name}, or correct the name.`;
}
