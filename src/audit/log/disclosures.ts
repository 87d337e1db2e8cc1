// What a log admits of its own past. None of it fails a verdict, and every verdict repeats it.
import { checkEvent, describeEvent } from '../../events/catalogue.js';
import type { Predecessor } from '../../events/catalogue/store.js';
import type { Link } from './chain.js';
import type { LogWarning } from './findings.js';

const MOST_TRUNCATIONS = 100;

export class Disclosures {
  predecessor: Predecessor | undefined;
  private readonly truncations: LogWarning[] = [];
  /** Only the latest audit says anything of the disk as it is. */
  private failedAudit: LogWarning | undefined;

  follow({ body, seq }: Link): void {
    if (seq > 0 && body.type !== 'audit.recorded' && body.type !== 'log.truncation_accepted') return;
    const { data: event } = checkEvent(body);
    if (!event) return;
    const message = `at event ${seq} the host ${describeEvent(event)}`;
    if (event.type === 'store.created') this.predecessor = event.data.predecessor;
    else if (event.type === 'audit.recorded')
      this.failedAudit = event.data.ok ? undefined : { code: 'recorded_audit_failed', seq, message };
    else if (this.truncations.length < MOST_TRUNCATIONS)
      this.truncations.push({ code: 'truncation_accepted', seq, message });
  }

  warnings(): LogWarning[] {
    return this.failedAudit ? [...this.truncations, this.failedAudit] : this.truncations;
  }
}
