// Events that break no rule, and that an auditor still wants to hear of at once.
import { actorLabel } from '../audit/history/formats.js';
import { describeEvent, handle, type Handlers, type LogEvent } from '../events/catalogue.js';
import type { Admission } from '../events/catalogue/packages.js';
import type { State } from '../projections/state.js';
import { policyOf } from '../projections/trust.js';
import type { Quorum } from '../trust/key-record.js';
import type { Policy } from '../trust/policy-schema.js';
import type { AlertDraft, AlertKind } from './alerts.js';

type Concern = [kind: AlertKind, detail?: string] | undefined;

interface Context {
  /** The policy in force before the event. */
  before: Policy;
  state: State;
}

const ifUnsigned = ({ data }: { data: Admission }): Concern => (data.unsigned ? ['unsigned_import'] : undefined);

const concerns: Partial<Handlers<Context, Concern>> = {
  'key.added': () => ['new_key'],
  'repo.added': () => ['new_key'],
  'log.key_rotated': () => ['new_key'],
  'package.imported': ifUnsigned,
  'package.resigned': ifUnsigned,
  'package.healed': ifUnsigned,
  'audit.recorded': ({ data }) => (data.ok ? undefined : ['audit_findings']),
  'log.truncation_accepted': () => ['audit_findings'],
  'witnesses.changed': ({ data }) => (data.names.length === 0 ? ['weaker_policy'] : undefined),
  'policy.changed': (_, { before, state }) => {
    const ways = weakenings(before, policyOf(state));
    return ways.length > 0 ? ['weaker_policy', ways.join('; ')] : undefined;
  },
};

export function alertFor(event: LogEvent, context: Context): Pick<AlertDraft, 'kind' | 'message' | 'seq'> | undefined {
  const concern = handle(concerns, event, context);
  if (!concern) return undefined;
  const [kind, detail] = concern;
  const message = `${actorLabel(event.actor)} ${describeEvent(event)}${detail === undefined ? '' : `: ${detail}`}`;
  return { kind, message, seq: event.seq };
}

/** The ways in which `after` may admit what `before` refused. Patterns are compared as text, so it errs towards saying so. */
export function weakenings(before: Policy, after: Policy): string[] {
  return [...signatureWeakenings(before.signatures, after.signatures), ...provenanceWeakenings(before, after)];
}

function* signatureWeakenings(before: Policy['signatures'], after: Policy['signatures']): Generator<string> {
  if (after.threshold < before.threshold) yield `the threshold fell from ${before.threshold} to ${after.threshold}`;
  if (after.allow_unsigned && !before.allow_unsigned) yield 'unsigned packages may be admitted';
  const rulesFor = ({ rules }: typeof before, pattern: string): Quorum[] =>
    rules.filter(({ packages }) => packages.includes(pattern));
  for (const pattern of new Set([...before.rules, ...after.rules].flatMap(({ packages }) => packages))) {
    // A package with a rule of its own no longer has to meet the general threshold.
    const [had, has] = [before, after].map((policy) => {
      const own = rulesFor(policy, pattern);
      return own.length > 0 ? own : [{ threshold: policy.threshold }];
    });
    const isKept = (old: Quorum): boolean =>
      (has ?? []).some(({ threshold, keys }: Quorum) => threshold >= old.threshold && isWithin(keys, old.keys));
    if (!had?.every(isKept)) yield `${pattern} needs fewer signers, or takes more keys`;
  }
}

function* provenanceWeakenings({ provenance: before }: Policy, { provenance: after }: Policy): Generator<string> {
  if (before.require && !after.require) yield 'provenance is no longer required';
  if (before.require_signature && !after.require_signature) yield 'provenance need not be signed';
  if ((after.max_age_days ?? Infinity) > (before.max_age_days ?? Infinity)) yield 'older builds are admitted';
  if (!before.trusted_builders) return;
  if (!after.trusted_builders) yield 'any builder is trusted';
  for (const { host, keys } of after.trusted_builders ?? []) {
    const entries = before.trusted_builders.filter((old) => old.host.toLowerCase() === host.toLowerCase());
    if (!entries.some((old) => isWithin(keys, old.keys))) yield `the builder ${host} is trusted, or has more keys`;
  }
}

/** No list means any key. */
function isWithin(keys: readonly string[] | undefined, allowed: readonly string[] | undefined): boolean {
  return allowed === undefined || (keys?.every((key) => allowed.includes(key)) ?? false);
}
