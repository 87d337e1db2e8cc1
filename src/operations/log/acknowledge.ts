import { auditError } from '../../audit/errors.js';
import type { Acknowledgement, LogFinding } from '../../audit/log/findings.js';
import { judgedReplay } from '../../audit/log/replay-store.js';
import type { VerifyOptions } from '../../audit/log/verify.js';
import { nodeCrypto } from '../../crypto/node.js';
import { recordHash } from '../../events/record.js';
import { readStore, Store } from '../../store/store.js';
import type { Context } from '../context.js';
import { mutate } from '../mutate.js';

export interface Acknowledged extends Pick<Acknowledgement, 'seq' | 'hash'> {
  findings: LogFinding[];
}

/** Records that the owner knows of the findings at these events. Where one event did so already, it is the answer. */
export async function acknowledgeFindings(
  context: Context,
  seqs: readonly number[],
  options: VerifyOptions,
): Promise<Acknowledged> {
  const findings = (await findingsOf(context, options)).filter(({ seq }) => seqs.includes(seq));
  const sound = seqs.find((seq) => !findings.some((finding) => finding.seq === seq));
  if (sound !== undefined) {
    const hint = '`axiom audit` names the events. For a breach of your own policy, give the same --policy here.';
    throw auditError('finding_not_found', `event ${sound} has no finding`, hint);
  }
  const earlier = findings[0]?.acknowledged;
  if (earlier && findings.every(({ acknowledged }) => acknowledged?.seq === earlier.seq))
    return { seq: earlier.seq, hash: earlier.hash, findings };

  const data = { findings: findings.map(({ seq, code }) => ({ seq, code })) };
  // An intruder's edit to the policy must not come into force by way of this command.
  const { result } = await mutate(context, (change) => change.emit({ type: 'findings.acknowledged', data }), {
    keepConfiguration: true,
  });
  const hash = readStore(context.layout, ({ log }) => recordHash(nodeCrypto, log.record(result.seq)));
  return { seq: result.seq, hash, findings };
}

async function findingsOf({ layout }: Context, options: VerifyOptions): Promise<LogFinding[]> {
  const hint = 'No acknowledgement can mend the log itself. The incident runbook says how to restore or succeed it.';
  const store = new Store(layout);
  try {
    const { report } = await judgedReplay(store, { ...options, hint });
    return [...report.findings, ...report.accepted];
  } finally {
    store.close();
  }
}
