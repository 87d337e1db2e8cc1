import { Args, Flags } from '@oclif/core';

import { checkProof, type ProofReport } from '../../audit/log/check-proof.js';
import { AxiomCommand } from '../../cli/base-command.js';
import { readLogKey, readText, readWitnessPolicy, witnessFlags } from '../../cli/flags/verification.js';
import { nodeCrypto } from '../../crypto/node.js';
import { parseBody } from '../../events/body.js';
import { checkEvent, describeEvent, type LogEvent } from '../../events/catalogue.js';
import { logError } from '../../events/errors.js';
import { splitRecord } from '../../events/record.js';
import { parseProof, type Proof } from '../../events/tlog/proof.js';
import { readInputFile } from '../../system/files.js';
import { decodeText } from '../../validation/text.js';
import { formatTime } from '../../validation/time.js';
import { assertNoTransitDamage, assertNotMisdecoded, damagedInTransit, restoreNote } from '../../validation/transit.js';

export default class LogVerifyProof extends AxiomCommand {
  static override summary = 'Check, offline and with no store, that a record is in a log.';
  static override examples = ['axiom log verify-proof 42.tlog-proof --record 42.record --key log.pub'];
  static override args = { proof: Args.string({ description: 'What `axiom log prove` wrote.', required: true }) };
  static override flags = {
    record: Flags.string({ summary: 'The record: its line of an export.', helpValue: 'FILE', required: true }),
    key: Flags.string({ summary: "The log's key: log/log.pub, or a verifier key.", helpValue: 'PUB', required: true }),
    ...witnessFlags,
  };

  async run(): Promise<ProofReport & { event?: LogEvent }> {
    const { args, flags } = await this.parse(LogVerifyProof);
    await this.context(flags);
    const proof = readProof(args.proof);
    const record = readRecord(flags.record);
    const options = { key: await readLogKey(flags.key), witnesses: readWitnessPolicy(flags) };
    const report = checkProof(nodeCrypto, proof, record, options);
    if (!report.ok)
      return this.verdict(report, ...report.findings.map(({ code, message }) => `FAILED: ${message} [${code}]`));

    const event = checkEvent(parseBody(splitRecord(record)?.body ?? '')).data;
    return this.verdict(
      { ...report, event },
      `Verified: the record is event ${report.seq} of the ${report.size} that ${report.origin} signed for.`,
      event ? `  ${formatTime(event.time)}  ${event.actor.user}@${event.actor.host} ${describeEvent(event)}` : [],
      report.witnesses.map(({ name, time }) => `Cosigned by ${name} at ${formatTime(time)}.`),
      options.witnesses
        ? []
        : 'No witness was asked for (--witness), so the log may have shown others another history.',
    );
  }
}

function readProof(path: string): Proof {
  const text = readText(path);
  const proof = parseProof(restoreNote(text));
  if (proof) return proof;
  assertNoTransitDamage(text, path);
  throw logError(
    'proof_malformed',
    `${path} is not a proof`,
    'Give what `axiom log prove` wrote, with its lines unbroken.',
  );
}

function readRecord(path: string): string {
  const bytes = readInputFile(path);
  const record = decodeText(bytes, path).trim();
  if (!splitRecord(record)) assertNoTransitDamage(record, path);
  if (record.includes('\n')) throw damagedInTransit(path, 'it has several lines, and a record has one');
  // Only a byte-order mark starts with such a byte.
  if ((bytes[0] ?? 0) >= 0xef) assertNotMisdecoded(record, path);
  return record;
}
