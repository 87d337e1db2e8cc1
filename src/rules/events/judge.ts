// The table of rules, one for each type of event, and the judge that applies them in the order of a log.
import type { Primitives } from '../../crypto/primitives.js';
import type { Events, EventType, LogEvent } from '../../events/catalogue.js';
import type { Projecting } from '../../projections/state.js';
import { AxiomError } from '../../system/errors.js';
import { type AuditorPolicy, breachOfPolicy } from '../auditor-policy.js';
import { ruleError } from '../errors.js';
import { neededPackages } from '../garbage.js';
import { cacheRules } from './caches.js';
import { environmentRules } from './environments.js';
import { incidentRules } from './incidents.js';
import { packageRules } from './packages.js';
import { profileRules } from './profiles.js';
import { repairRules } from './repairs.js';
import { repositoryRules } from './repositories.js';
import type { Mismatch, RuleContext, Rules } from './rule.js';
import { storeRules } from './store.js';
import { trustRules } from './trust.js';
import { zfsRules } from './zfs.js';

const rules: Rules = {
  ...storeRules,
  ...trustRules,
  ...packageRules,
  ...profileRules,
  ...environmentRules,
  ...repairRules,
  ...incidentRules,
  ...zfsRules,
  ...cacheRules,
  ...repositoryRules,
};

export interface RuleFinding {
  code: 'decision_refused' | 'decision_differs' | 'policy_broken';
  message: string;
}

/** Give it each event before `evolve` does. All that it knows is in the state, so it can start at any event. */
export class Judge {
  private readonly context: RuleContext;
  /** It is kept while one gc goes on, since collecting a package changes nothing that it rests on. */
  private needed: Set<string> | undefined;

  constructor(crypto: Primitives, { state, blob }: Projecting) {
    this.context = { crypto, state, blob, needed: () => (this.needed ??= neededPackages(state)) };
  }

  /** For a verifier. */
  findingOf(event: LogEvent): RuleFinding | undefined {
    try {
      const mismatch = this.judge(event);
      if (typeof mismatch !== 'string') return undefined;
      return { code: 'decision_differs', message: `event ${event.seq} (${event.type}) is not right: ${mismatch}` };
    } catch (error) {
      if (!(error instanceof AxiomError)) throw error;
      const message = `event ${event.seq} (${event.type}) should have been refused: ${error.message} [${error.code}]`;
      return { code: 'decision_refused', message };
    }
  }

  /** For an auditor who has a policy of their own. */
  breachOf(policy: AuditorPolicy, event: LogEvent): RuleFinding | undefined {
    let breach: string | undefined;
    try {
      breach = breachOfPolicy(policy, event, this.context);
    } catch (error) {
      if (!(error instanceof AxiomError)) throw error;
      breach = `it cannot be held to it: ${error.message}`;
    }
    if (breach === undefined) return undefined;
    return { code: 'policy_broken', message: `event ${event.seq} (${event.type}) breaks your policy: ${breach}` };
  }

  /** For the writer, which may record nothing that a verifier would fail. */
  assertAllowed(event: LogEvent, draft: object): void {
    const mismatch = this.judge(event, draft);
    if (typeof mismatch !== 'string') return;
    const hint = 'Nothing was changed. Run `axiom audit` to see whether the store is damaged.';
    throw ruleError('rule_broken', `${event.type} cannot be recorded: ${mismatch}`, hint);
  }

  private judge<Type extends EventType>(event: Events[Type] & { type: Type }, draft?: object): Mismatch {
    if (event.type !== 'package.collected') this.needed = undefined;
    this.context.draft = draft;
    return rules[event.type](event, this.context);
  }
}
