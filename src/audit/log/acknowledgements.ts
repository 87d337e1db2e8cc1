// The owner's word that a finding is known. The owner is also the suspect, so it changes no verdict by itself: each
// auditor chooses which acknowledgements to accept.
import { checkEvent } from '../../events/catalogue.js';
import { canBeAcknowledged } from '../../rules/events/incidents.js';
import type { Link } from './chain.js';
import type { Acknowledgement, LogFinding } from './findings.js';

const MOST_REMEMBERED = 100_000;

export class Acknowledgements {
  private readonly byFinding = new Map<string, Acknowledgement>();

  /** Each of `accepted` is the number of an acknowledging event, or its hash, of which 32 digits are enough. */
  constructor(private readonly accepted: readonly string[] = []) {}

  follow({ body, hash }: Link): void {
    if (body.type !== 'findings.acknowledged') return;
    const { data: event } = checkEvent(body);
    if (event?.type !== 'findings.acknowledged' || !event.reason?.trim()) return;
    const { seq, reason, actor, time } = event;
    const acknowledgement = { seq, hash, reason, user: actor.sudo_user ?? actor.user, time };
    for (const finding of event.data.findings) {
      const key = keyOf(finding);
      const earlier = this.byFinding.get(key);
      const hasRoom = earlier ? !this.isAccepted(earlier) : this.byFinding.size < MOST_REMEMBERED;
      if (hasRoom && finding.seq < seq && canBeAcknowledged(finding)) this.byFinding.set(key, acknowledgement);
    }
  }

  /** Marks the findings that were acknowledged, and sets apart those that no longer fail this auditor. */
  sort(all: readonly LogFinding[]): { findings: LogFinding[]; accepted: LogFinding[] } {
    const findings: LogFinding[] = [];
    const accepted: LogFinding[] = [];
    for (const finding of all) {
      const acknowledged = this.byFinding.get(keyOf(finding));
      const list = acknowledged && this.isAccepted(acknowledged) ? accepted : findings;
      list.push(acknowledged ? { ...finding, acknowledged } : finding);
    }
    return { findings, accepted };
  }

  private isAccepted({ seq, hash }: Acknowledgement): boolean {
    return this.accepted.some((given) => (given.length >= 32 ? hash.startsWith(given) : given === String(seq)));
  }
}

function keyOf({ seq, code }: { seq: number; code: string }): string {
  return `${seq} ${code}`;
}
