// The auditor's policy. Events that were kept under another policy, or under none, are judged again when it changes, so
// that a sync which was run without it hides nothing.
import * as z from 'zod';

import type { LogFinding } from '../audit/log/findings.js';
import { replayLog } from '../audit/log/verify.js';
import { nodeCrypto } from '../crypto/node.js';
import { type AuditorPolicy, parseAuditorPolicy } from '../rules/auditor-policy.js';
import { utf8 } from '../system/bytes.js';
import { count, parseJson } from '../validation/schema.js';
import type { Fleet } from './database.js';
import { type History, keptSource } from './histories.js';

export interface FleetPolicy {
  /** It changes when the policy's meaning does. */
  id: string;
  rules: AuditorPolicy;
}

const parsed = new Map<string, FleetPolicy>();

/** Many hosts have one policy, so each text is parsed once. */
export function fleetPolicy(text: string, file: string): FleetPolicy {
  let policy = parsed.get(text);
  if (!policy) {
    const rules = parseAuditorPolicy(utf8(text), file);
    parsed.set(text, (policy = { id: nodeCrypto.sha256Hex(JSON.stringify(rules)), rules }));
  }
  return policy;
}

/** The history's list of reported breaches, with those among `findings` added. */
export function withBreaches(history: History, findings: readonly LogFinding[]): string {
  const breaches = findings.filter(({ code }) => code === 'policy_broken').map(({ seq }) => seq);
  return JSON.stringify([...breachesOf(history), ...breaches]);
}

function breachesOf({ id, breaches }: History): number[] {
  return breaches === null ? [] : parseJson(breaches, z.array(count), `the breaches of history ${id}`);
}

/** The kept events that break the policy, and have not been reported for breaking an earlier one. */
export async function newBreaches(fleet: Fleet, history: History, { rules }: FleetPolicy): Promise<LogFinding[]> {
  const reported = new Set(breachesOf(history));
  const source = keptSource(fleet, history);
  try {
    const { report } = await replayLog(nodeCrypto, source, { policy: rules });
    return report.findings.filter(({ code, seq }) => code === 'policy_broken' && !reported.has(seq));
  } finally {
    source.close();
  }
}
