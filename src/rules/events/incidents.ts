import type { TypesOf } from '../../events/catalogue.js';
import { type incidentEvents, recordedAudit } from '../../events/catalogue/incidents.js';
import { jsonBlob, type Rules } from './rule.js';

/**
 * The findings that concern one event, and leave the history around it sound. A broken chain, a cut or a fork cannot
 * be acknowledged, since the acknowledgement would be part of the log that is in doubt.
 */
const ACKNOWLEDGEABLE = new Set([
  'decision_refused',
  'decision_differs',
  'event_invalid',
  'event_postdated',
  'not_canonical',
  'policy_broken',
]);

export function canBeAcknowledged({ code }: { code: string }): boolean {
  return ACKNOWLEDGEABLE.has(code);
}

export const incidentRules: Rules<TypesOf<typeof incidentEvents>> = {
  'audit.recorded': ({ data, seq }, context) => {
    const { findings } = jsonBlob(context, data.blobs.report, recordedAudit, 'its report');
    if (data.findings !== findings.length || data.ok !== (findings.length === 0))
      return 'its verdict is not that of its report';
    return data.compared_with < seq ? undefined : 'the event that it compared with had not happened yet';
  },
  'findings.acknowledged': ({ data: { findings }, seq, reason }) => {
    if (!reason?.trim()) return 'it gives no reason';
    if (findings.some((finding) => finding.seq >= seq)) return 'it names an event that had not happened yet';
    const other = findings.find((finding) => !canBeAcknowledged(finding));
    return other && `a finding of the kind ${other.code} cannot be acknowledged`;
  },
  'log.truncation_accepted': ({ data }) => (data.size > 1 ? undefined : 'a log of one event has lost none'),
};
