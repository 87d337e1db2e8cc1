import { examineSchema, examineStrayBlobs, signOfTruncation, TRUNCATION_HINT } from '../../audit/drift/database.js';
import { type DiskFinding, Observations } from '../../audit/drift/finding.js';
import { auditError } from '../../audit/errors.js';
import { differingRows, type RowDifference } from '../../audit/log/compare-rows.js';
import { isLoss, type LogFinding } from '../../audit/log/findings.js';
import { assertReplayed, assertVerified, describeFinding, type LogReport } from '../../audit/log/report.js';
import { storeSource } from '../../audit/log/store-source.js';
import { replayLog, type ReplayOptions } from '../../audit/log/verify.js';
import { nodeCrypto } from '../../crypto/node.js';
import type { Events } from '../../events/catalogue.js';
import { parseCheckpoint } from '../../events/tlog/checkpoint.js';
import type { State } from '../../projections/state.js';
import { formatOf, storeOf } from '../../projections/store.js';
import { COSIGNED_CHECKPOINT } from '../../store/checkpoints.js';
import type { Store } from '../../store/store.js';
import { errorCode } from '../../system/errors.js';
import { truncate } from '../../validation/text.js';
import type { Context } from '../context.js';
import { mutate } from '../mutate.js';
import type { Change } from '../write-path/change.js';

const MOST_EVIDENCE = 40;

export interface RebuildOptions extends ReplayOptions {
  hint?: string;
  /** The error's code where only the stored rows show that the log was cut. */
  refusal?: 'repair_refused';
  /** Goes on from a log that has lost its last events, and records the loss. */
  acceptTruncation?: boolean;
}

/** Puts a change on top of a verified replay. Its commit then writes every derived table anew. */
export class Rebuild {
  /** The events whose decisions are wrong. They are still what the store did, so its rows follow them. */
  wrongEvents: LogFinding[] = [];
  private differences: RowDifference[] = [];
  private schemaFindings: DiskFinding[] = [];
  private loss?: Events['log.truncation_accepted']['data'];
  private isCosignedLost = false;

  constructor(
    private readonly context: Context,
    private readonly options: RebuildOptions = {},
  ) {}

  readonly stateFrom = async (store: Store): Promise<State> => {
    const { reporter } = this.context;
    const source = storeSource(store);
    const { state, report } = await replayLog(nodeCrypto, source, { reporter, ...this.options, judge: true });
    this.assertSound(report);
    const own = source.checkpoints.map(({ name, note }) => ({ name, checkpoint: parseCheckpoint(note) }));
    const losses = report.findings.filter(isLoss);
    const contradicted = [...own, ...(this.options.checkpoints ?? [])].filter(({ name }) =>
      losses.some(({ message }) => message.includes(name)),
    );
    const cut = signOfTruncation(store.database, state);
    const [sign] = [...losses, ...(cut ? [cut] : [])];
    if (!this.options.acceptTruncation) {
      assertVerified({ ...report, findings: losses }, TRUNCATION_HINT);
      if (cut) throw auditError(this.options.refusal ?? 'log_truncated', cut.message, TRUNCATION_HINT);
    }

    this.differences = differingRows(store.database, state);
    const seen = new Observations();
    examineSchema(store.database, seen, formatOf(state));
    examineStrayBlobs(store.database, seen);
    this.schemaFindings = seen.findings.filter(({ remedy }) => remedy.kind === 'database');
    if (!sign) return state;

    const revocations = lostRevocations(store.state, state);
    for (const lost of revocations) reporter.warn(`${lost}: revoke it again`);
    const rows = this.differences.map(({ table, key, difference }) => `row ${key} of ${table} was ${difference}`);
    this.loss = {
      size: Math.max(cut?.size ?? 0, ...contradicted.map(({ checkpoint }) => checkpoint?.size ?? 0)),
      evidence: [...[...losses, ...(cut ? [cut] : [])].map(({ message }) => message), ...revocations, ...rows]
        .slice(0, MOST_EVIDENCE)
        .map((line) => truncate(line, 300)),
    };
    this.isCosignedLost = contradicted.some(({ name }) => name === store.layout.path(COSIGNED_CHECKPOINT));
    return state;
  };

  /** Emits an event for each thing that the commit will write over, and none where there is nothing to correct. */
  record(change: Change): RowDifference[] {
    if (this.loss) change.emit({ type: 'log.truncation_accepted', data: this.loss });
    if (this.isCosignedLost) {
      change.quarantine(COSIGNED_CHECKPOINT, 'it covers events that the log has lost');
      this.context.reporter.warn(
        'witnesses have seen the lost events, and will never cosign this log again: start a successor with `axiom setup --predecessor`',
      );
    }
    const rows_corrected = countRows(this.differences);
    if (rows_corrected > 0) change.emit({ type: 'projections.rebuilt', data: { rows_corrected } });
    for (const why of new Set(this.schemaFindings.map(({ message }) => truncate(message, 2000))))
      change.emit({ type: 'schema.restored', data: { why } });
    return this.differences;
  }

  private assertSound(report: LogReport): void {
    const others = { ...report, findings: report.findings.filter((finding) => !isLoss(finding)) };
    (this.options.full ? assertVerified : assertReplayed)(others, this.options.hint);
    this.wrongEvents = [...others.findings, ...report.accepted];
  }
}

/** The stored rows may be the last trace of the events that were lost. */
function lostRevocations(stored: State, replayed: State): string[] {
  try {
    const { seq } = storeOf(replayed);
    const lost = stored.keys.values().filter(({ status, changed_seq }) => status === 'revoked' && changed_seq > seq);
    return lost.map(({ id, changed_seq }) => `key ${id} was revoked in event ${changed_seq}, which is lost`);
  } catch (error) {
    if (errorCode(error) === undefined) throw error;
    return [];
  }
}

export function countRows(differences: readonly RowDifference[]): number {
  return differences.reduce((sum, { rows }) => sum + rows, 0);
}

export async function rebuildProjections(
  context: Context,
  options: RebuildOptions,
): Promise<{ differences: RowDifference[]; events: Change['events'] }> {
  const rebuild = new Rebuild(context, options);
  // An edit to the configuration stays a finding: recording it here would make it the policy without anybody's say.
  const writing = { stateFrom: rebuild.stateFrom, keepConfiguration: true };
  const { result, events } = await mutate(context, (change) => rebuild.record(change), writing);
  const [wrong] = rebuild.wrongEvents.filter(({ acknowledged }) => !acknowledged);
  if (wrong) context.reporter.warn(`${describeFinding(wrong)}. \`axiom audit\` says more.`);
  return { differences: result, events };
}
