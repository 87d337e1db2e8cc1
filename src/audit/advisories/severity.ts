// One scale for the ratings that feeds give: a distribution's own word, or a CVSS vector.

/** From least to most severe. */
export const SEVERITIES = ['negligible', 'low', 'medium', 'high', 'critical'] as const;
export type Rating = (typeof SEVERITIES)[number];
export type Severity = Rating | 'unknown';

const SYNONYMS = new Map<string, Rating>([
  ['unimportant', 'negligible'],
  ['moderate', 'medium'],
  ['important', 'high'],
]);

export function rankOf(severity: Severity): number {
  return SEVERITIES.findIndex((rating) => rating === severity);
}

export function highestSeverity(severities: readonly Severity[]): Severity {
  return SEVERITIES.findLast((rating) => severities.includes(rating)) ?? 'unknown';
}

/** A flaw that nobody has rated may be the worst, so it reaches every threshold. */
export function reaches(severity: Severity, threshold: Rating): boolean {
  return severity === 'unknown' || rankOf(severity) >= rankOf(threshold);
}

/** Debian marks with stars an urgency that it took from elsewhere. */
export function severityOfWord(text: unknown): Severity {
  const word = typeof text === 'string' ? text.toLowerCase().replaceAll('*', '') : '';
  return SYNONYMS.get(word) ?? SEVERITIES.find((rating) => rating === word) ?? 'unknown';
}

/** Vectors of CVSS 2 and 3 are scored. Version 4 has no formula, and gives `unknown`. */
export function severityOfVector(vector: string): Severity {
  const score = baseScore(vector);
  if (Number.isNaN(score)) return 'unknown';
  if (score >= 9 && vector.startsWith('CVSS:3')) return 'critical';
  return score >= 7 ? 'high' : score >= 4 ? 'medium' : score > 0 ? 'low' : 'negligible';
}

type Weigh = (metric: string, weights: Record<string, number>) => number;

/** NaN where a base metric is missing or unknown. */
export function baseScore(vector: string): number {
  const parts = vector.split('/');
  const weigh: Weigh = (metric, weights) =>
    Object.entries(weights).find(([value]) => parts.includes(`${metric}:${value}`))?.[1] ?? NaN;
  return /^CVSS:3\.[01]\//.test(vector) ? scoreVersion3(weigh) : scoreVersion2(weigh);
}

function combinedImpact(weigh: Weigh, weights: Record<string, number>): number {
  return 1 - ['C', 'I', 'A'].reduce((spared, metric) => spared * (1 - weigh(metric, weights)), 1);
}

/** Section 7.1 of the CVSS 3.1 specification, with the rounding of its appendix A. */
function scoreVersion3(weigh: Weigh): number {
  const scope = weigh('S', { U: 1, C: 1.08 });
  const isChanged = scope > 1;
  const base = combinedImpact(weigh, { H: 0.56, L: 0.22, N: 0 });
  const impact = isChanged ? 7.52 * (base - 0.029) - 3.25 * (base - 0.02) ** 15 : 6.42 * base;
  const exploitability =
    8.22 *
    weigh('AV', { N: 0.85, A: 0.62, L: 0.55, P: 0.2 }) *
    weigh('AC', { L: 0.77, H: 0.44 }) *
    weigh('PR', isChanged ? { N: 0.85, L: 0.68, H: 0.5 } : { N: 0.85, L: 0.62, H: 0.27 }) *
    weigh('UI', { N: 0.85, R: 0.62 });
  if (impact <= 0) return 0;
  return Math.ceil(Math.round(Math.min(scope * (impact + exploitability), 10) * 100_000) / 10_000) / 10;
}

/** Section 3.2.1 of the CVSS 2 guide. */
function scoreVersion2(weigh: Weigh): number {
  const impact = 10.41 * combinedImpact(weigh, { C: 0.66, P: 0.275, N: 0 });
  const exploitability =
    20 *
    weigh('AV', { N: 1, A: 0.646, L: 0.395 }) *
    weigh('AC', { L: 0.71, M: 0.61, H: 0.35 }) *
    weigh('Au', { N: 0.704, S: 0.56, M: 0.45 });
  return Math.round((0.6 * impact + 0.4 * exploitability - 1.5) * (impact === 0 ? 0 : 1.176) * 10) / 10;
}
