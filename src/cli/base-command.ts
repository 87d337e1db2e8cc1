import { Command, Flags, type Interfaces } from '@oclif/core';

import { type Context, newOperationId } from '../operations/context.js';
import { chooseRoot, Layout } from '../store/layout.js';
import { Exit, inputError } from '../system/errors.js';
import { once } from '../system/once.js';
import { printable, printableJson } from '../validation/text.js';
import { terminalReporter } from './output/terminal.js';
import { ownArguments } from './route.js';

export interface CommonFlags {
  root?: string;
  audit?: boolean;
}

type Parsed = Record<string, unknown>;

/** Flags in, one operation, result out. What `run` returns is what `--json` prints. */
export abstract class AxiomCommand extends Command {
  static override enableJsonFlag = true;
  static override baseFlags = {
    root: Flags.string({
      summary: 'The store. Default: AXIOM_ROOT, else /axiom, else ~/.axiom/store.',
      helpValue: 'DIR',
      helpGroup: 'GLOBAL',
    }),
    audit: Flags.boolean({ summary: 'Record that this command was run.', helpGroup: 'GLOBAL' }),
  };

  /** Writes a command's whole result. */
  print = (text: string): void => void process.stdout.write(text);

  /** In place of oclif's own life cycle, which loses the exit code under --json. */
  async execute(): Promise<void> {
    const result = this.complete(await this.run());
    if (result !== undefined && this.jsonEnabled()) this.print(`${printableJson(result, 2)}\n`);
  }

  /** Adds to a command's result what every command of its kind says. */
  protected complete(result: unknown): unknown {
    return result;
  }

  /** oclif moves a repeated word next to its first occurrence, so the words are taken from its tokens, as typed. */
  protected override async parse<Own extends Parsed, Base extends Parsed, Args extends Parsed>(
    options?: Interfaces.Input<Own, Base, Args>,
    argv?: string[],
  ): Promise<Interfaces.ParserOutput<Own, Base, Args>> {
    const parsed = await super.parse(options, argv);
    return { ...parsed, argv: parsed.raw.filter(({ type }) => type === 'arg').map(({ input }) => input) };
  }

  /** Every command calls this (or `writeContext`) once, straight after parsing, even one that needs no store. */
  protected async context(flags: CommonFlags): Promise<Context> {
    return this.begin(this.describeRun(flags), flags);
  }

  protected describeRun(flags: CommonFlags): Context {
    // An unset variable in a script must not quietly mean the system's store.
    if (flags.root === '') throw inputError('usage', '--root is empty', 'Name a folder, or leave the flag out.');
    if (flags.root === undefined && process.env.AXIOM_ROOT === '')
      throw inputError('usage', 'AXIOM_ROOT is set, and empty', 'Set it to a folder, or unset it.');
    const command = (this.id ?? '').replaceAll(':', ' ');
    // A command that records nothing needs no id, and so need not load the code that makes random numbers.
    const op = once(newOperationId);
    return {
      layout: new Layout(chooseRoot(flags.root)),
      reporter: terminalReporter,
      command,
      get op() {
        return op();
      },
    };
  }

  protected async begin(context: Context, flags: CommonFlags): Promise<Context> {
    if (flags.audit) {
      const { recordInvocation } = await import('../operations/log/record-invocation.js');
      await recordInvocation(context, this.argv);
    }
    return context;
  }

  /** Prints the lines for a person, unless `--json` was given, and hands the result back for `run` to return. */
  protected report<Result>(result: Result, ...lines: (string | string[])[]): Result {
    const text = lines.flat().map((line) => `${printable(line)}\n`);
    if (!this.jsonEnabled()) this.print(text.join(''));
    return result;
  }

  /** As `report`, for a check: a result that is not ok exits 3. */
  protected verdict<Result extends { ok: boolean }>(result: Result, ...lines: (string | string[])[]): Result {
    if (!result.ok) process.exitCode = Exit.security;
    return this.report(result, ...lines);
  }

  /** Writes long output as it is, at the reader's pace. False once it cannot, which `watchOutput` reports. */
  protected write(output: string | Uint8Array): Promise<boolean> {
    return new Promise((resolve) => process.stdout.write(output, (error) => resolve(!error)));
  }

  override jsonEnabled(): boolean {
    return ownArguments(this.argv).includes('--json');
  }
}
