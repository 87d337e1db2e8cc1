import { createInterface } from 'node:readline/promises';

import { Flags } from '@oclif/core';

import type { EventType, LogEvent } from '../events/catalogue.js';
import type { Context } from '../operations/context.js';
import { mutate, preview } from '../operations/mutate.js';
import { assertWritable, type Decide, type Options, type Outcome } from '../operations/write-path/write-path.js';
import type { State } from '../projections/state.js';
import { describeProcesses, stillRunning } from '../store/in-use.js';
import { inputError } from '../system/errors.js';
import { silentReporter } from '../system/reporter.js';
import { printable } from '../validation/text.js';
import { AxiomCommand, type CommonFlags } from './base-command.js';
import { cliError } from './errors.js';

const MAX_REASON_LENGTH = 4000;

/** These record what a command saw on its way. They are not a change that anybody asked for. */
const OBSERVATIONS: readonly EventType[] = ['cache.index_accepted', 'repo.index_accepted', 'zfs.commands_recorded'];

export interface MutationFlags extends CommonFlags {
  reason?: string;
  yes?: boolean;
  'dry-run'?: boolean;
}

export const dryRunFlag = Flags.boolean({ summary: 'Say what would happen, and change nothing. Any user may.' });

export abstract class MutatingCommand extends AxiomCommand {
  static override baseFlags = {
    ...AxiomCommand.baseFlags,
    reason: Flags.string({ summary: 'Why, for the log.', helpValue: 'TEXT', helpGroup: 'GLOBAL' }),
    yes: Flags.boolean({ char: 'y', summary: 'Answer yes to any question.', helpGroup: 'GLOBAL' }),
  };

  /** The events of this run, or those that a dry run would have made. It is unset in a run that only reads. */
  private decided?: { context: Context; events: LogEvent[]; isCommitted: boolean };

  /** An answer that is an object says whether anything changed, and which processes a switch has left behind. */
  protected override complete(result: unknown): unknown {
    if (!this.decided) return result;
    const { context, events, isCommitted } = this.decided;
    const still_running = isCommitted ? stillRunning(context.layout, events) : [];
    for (const { name, generation, processes } of still_running)
      context.reporter.warn(`generation ${generation} of ${name} is still in use by ${describeProcesses(processes)}`);
    if (typeof result !== 'object' || result === null || Array.isArray(result)) return result;
    const changed = events.length > 0 || ('changed' in result && result.changed === true);
    return { ...result, changed, ...(still_running.length > 0 && { still_running }) };
  }

  /** As `context`, but first refuses a user who may not change the store, unless this is a dry run. */
  protected async writeContext(flags: MutationFlags): Promise<Context> {
    const context = await this.context(flags);
    if (!flags['dry-run']) assertWritable(context);
    this.decided ??= { context, events: [], isCommitted: false };
    return context;
  }

  protected override describeRun(flags: MutationFlags): Context {
    if (flags.reason !== undefined && flags.reason.length > MAX_REASON_LENGTH) {
      throw inputError('usage', `--reason is over ${MAX_REASON_LENGTH} characters`, 'Shorten it.');
    }
    // Any user may read a store, whatever its owner's habits.
    process.umask(0o022);
    const onDecided: Context['onDecided'] = (all, isCommitted) => {
      // A preview that only comes before a question is not what the command did.
      if (isCommitted === Boolean(flags['dry-run']) || all[0]?.type === 'command.invoked') return;
      const events = all.filter(({ type }) => !OBSERVATIONS.includes(type));
      this.decided = { context, events: [...(this.decided?.events ?? []), ...events], isCommitted };
    };
    const context = { ...super.describeRun(flags), reason: flags.reason, onDecided };
    return context;
  }

  /** Makes the change, or only previews it under `--dry-run`. */
  protected apply<Result>(
    context: Context,
    flags: MutationFlags,
    decide: Decide<Result>,
    options?: Options,
  ): Promise<Outcome<Result>> {
    return flags['dry-run'] ? preview(context, decide, options) : mutate(context, decide, options);
  }

  /** Gives a person at a terminal the chance to think again. A script is taken at its word. */
  protected async confirm(flags: MutationFlags, question: string): Promise<void> {
    if (!this.willAsk(flags)) return;
    const prompt = createInterface({ input: process.stdin, output: process.stderr });
    const answer = await prompt.question(`${printable(question)} [y/N] `).catch(() => '');
    prompt.close();
    if (!/^y(es)?$/i.test(answer.trim())) throw cliError('declined', 'nothing was changed', 'Answer y, or add --yes.');
  }

  /** As `confirm`, for a question that names what the store holds. Nobody is asked about what is not there. */
  protected async confirmAbout(
    context: Context,
    flags: MutationFlags,
    question: (state: State) => string,
  ): Promise<void> {
    if (!this.willAsk(flags)) return;
    const { result } = await preview({ ...context, reporter: silentReporter }, ({ state }) => question(state));
    await this.confirm(flags, result);
  }

  /** For something that the command line did not ask for: without a terminal, only `--yes` allows it. */
  protected async askConsent(flags: MutationFlags, question: string): Promise<void> {
    if (!flags.yes && !this.willAsk(flags)) throw cliError('confirmation_needed', question, 'Add --yes to confirm.');
    await this.confirm(flags, question);
  }

  protected willAsk(flags: MutationFlags): boolean {
    return !flags.yes && !flags['dry-run'] && process.stdin.isTTY && process.stderr.isTTY;
  }
}
