export type FindingCode =
  // The records themselves. Nothing after one of these is vouched for.
  | 'log_empty'
  | 'record_malformed'
  | 'sequence_broken'
  | 'chain_broken'
  | 'signature_invalid'
  | 'unknown_version'
  | 'unknown_event_type'
  | 'log_key_invalid'
  | 'log_key_mismatch'
  // What holds them.
  | 'database_damaged'
  | 'export_malformed'
  | 'tile_missing'
  | 'tile_altered'
  | 'blob_missing'
  | 'blob_altered'
  // What they say.
  | 'not_canonical'
  | 'event_invalid'
  | 'decision_refused'
  | 'decision_differs'
  | 'policy_broken'
  // What they are held against.
  | 'log_truncated'
  | 'log_forked'
  | 'checkpoint_foreign'
  | 'checkpoint_invalid'
  | 'proof_invalid'
  | 'cosignature_invalid'
  | 'witness_quorum_not_met'
  | 'event_postdated'
  | 'anchor_stale'
  | 'too_many_unanchored';

export interface Finding {
  code: FindingCode;
  message: string;
}

export interface LogFinding extends Finding {
  /** The first event that it casts doubt on. For a fork it is the last event that the checkpoint covers. */
  seq: number;
  acknowledged?: Acknowledgement;
}

/** The event in which the store's owner said that a finding is known. */
export interface Acknowledgement {
  seq: number;
  hash: string;
  reason: string;
  user: string;
  time: string;
}

/** Whether it shows that the log once held events that it holds no longer. */
export function isLoss({ code }: Finding): boolean {
  return code === 'log_truncated' || code === 'log_forked';
}

/** Whether it says only that the anchors fall short of the auditor's limits, and nothing against the log. */
export function isStaleness({ code }: Finding): boolean {
  return code === 'anchor_stale' || code === 'too_many_unanchored';
}

/** Worth knowing, and no sign of tampering. */
export interface LogWarning {
  code: 'clock_stepped_back' | 'event_backdated' | 'findings_omitted' | 'truncation_accepted' | 'recorded_audit_failed';
  seq: number;
  message: string;
}

const MOST = 1000;

/** What a verification has seen so far. A log that is wrong all through does not fill the memory. */
export class Observations {
  readonly findings: LogFinding[] = [];
  readonly warnings: LogWarning[] = [];
  hasOmitted = false;

  /** For what may be true of any number of events. */
  find(seq: number, { code, message }: Finding): void {
    if (this.findings.length < MOST) return void this.findings.push({ code, seq, message });
    if (this.hasOmitted) return;
    this.hasOmitted = true;
    this.warnings.push({ code: 'findings_omitted', seq, message: `more events have findings, from event ${seq} on` });
  }

  warn(warning: LogWarning): void {
    if (this.warnings.length < MOST) this.warnings.push(warning);
  }
}
