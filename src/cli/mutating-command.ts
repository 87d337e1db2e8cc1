import { createInterface } from 'node:readline/promises';

import { Flags } from '@oclif/core';

import type { Context } from '../operations/context.js';
import { mutate, preview } from '../operations/mutate.js';
import { assertWritable, type Decide, type Options, type Outcome } from '../operations/write-path/write-path.js';
import type { State } from '../projections/state.js';
import { inputError } from '../system/errors.js';
import { silentReporter } from '../system/reporter.js';
import { printable } from '../validation/text.js';
import { AxiomCommand, type CommonFlags } from './base-command.js';
import { cliError } from './errors.js';

const MAX_REASON_LENGTH = 4000;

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

  /** As `context`, but first refuses a user who may not change the store, unless this is a dry run. */
  protected async writeContext(flags: MutationFlags): Promise<Context> {
    const context = await this.context(flags);
    if (!flags['dry-run']) assertWritable(context);
    return context;
  }

  protected override describeRun(flags: MutationFlags): Context {
    if (flags.reason !== undefined && flags.reason.length > MAX_REASON_LENGTH) {
      throw inputError('usage', `--reason is over ${MAX_REASON_LENGTH} characters`, 'Shorten it.');
    }
    // Any user may read a store, whatever its owner's habits.
    process.umask(0o022);
    return { ...super.describeRun(flags), reason: flags.reason };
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
