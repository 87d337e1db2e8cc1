// The one road by which a store changes:
//
//   check -> stage -> lock -> recover -> decide -> announce -> create -> COMMIT -> publish
//
// Data is durable before the event that names it, and is deleted only after the event that releases it.
import type { Draft, Events, LogEvent } from '../../events/catalogue.js';
import type { Backend } from '../../store/backend.js';
import { assertDatabaseExists, translateSqliteError } from '../../store/database.js';
import { lockForWriting } from '../../store/lock.js';
import { assertMayWrite, assertMayWriteLog } from '../../store/ownership.js';
import { readPending } from '../../store/pending.js';
import { keepReserve, spendReserveIfFull } from '../../store/reserve.js';
import { Store } from '../../store/store.js';
import { Workspace } from '../../store/workspace.js';
import { AxiomError, errorCode, errorMessage, Exit, type ExitCode, toAxiomError } from '../../system/errors.js';
import { whileInterruptible } from '../../system/interrupt.js';
import { truncate } from '../../validation/text.js';
import { openBackend } from '../backends.js';
import type { Context } from '../context.js';
import { Change } from './change.js';
import type { Participants } from './participants.js';
import { Postponed, withoutRepeats } from './postponed.js';
import { clearUp, creationOf, recordMigration, Writer, type WriterOptions } from './writer.js';

/** Emits events, or throws. It changes nothing itself. */
export type Decide<Result> = (change: Change) => Result | Promise<Result>;
/** Does the slow work before the lock is taken, writing only to the workspace, and returns the decision to make. */
export type Stage<Result> = (workspace: Workspace) => Promise<Decide<Result>>;

export interface Options extends WriterOptions {
  /** Which failures are recorded, and as what. By default a failed security check is, as `command.refused`. */
  refusals?: { exits: readonly ExitCode[]; draft: (data: Events['command.refused']['data']) => Draft };
}

export interface Outcome<Result> {
  result: Result;
  events: LogEvent[];
  freedBytes: number;
}

const SECURITY_REFUSALS: NonNullable<Options['refusals']> = {
  exits: [Exit.security],
  draft: (data) => ({ type: 'command.refused', data }),
};

export interface WritePath {
  mutate: <Result>(context: Context, decide: Decide<Result>, options?: Options) => Promise<Outcome<Result>>;
  mutateStaged: <Result>(context: Context, stage: Stage<Result>, options?: Options) => Promise<Outcome<Result>>;
  /** Decides as `mutate` would, for any user, and writes nothing. */
  preview: <Result>(context: Context, decide: Decide<Result>, options?: Options) => Promise<Outcome<Result>>;
}

export function writePath(participants: Participants): WritePath {
  return {
    mutate: (context, decide, options) => mutateStaged(participants, context, () => Promise.resolve(decide), options),
    mutateStaged: (context, stage, options) => mutateStaged(participants, context, stage, options),
    preview: (context, decide, options) => preview(participants, context, decide, options),
  };
}

async function mutateStaged<Result>(
  participants: Participants,
  context: Context,
  stage: Stage<Result>,
  options: Options = {},
): Promise<Outcome<Result>> {
  const { layout, op } = context;
  assertWritable(context, options);
  const backend = await backendOf(context);
  const workspace = new Workspace(layout, op);
  const { exits } = options.refusals ?? SECURITY_REFUSALS;
  const isRefusal = (error: unknown): error is AxiomError => error instanceof AxiomError && exits.includes(error.exit);
  // A refusal while staging is recorded like any other, which needs the lock.
  let decide: Decide<Result> | undefined;
  let postponed: Postponed | undefined;
  const staged = async (): Promise<Decide<Result>> => {
    const work = postponed?.work;
    postponed = undefined;
    try {
      await work?.();
      return (decide ??= await stage(workspace));
    } catch (error) {
      if (!isRefusal(error)) throw error;
      return () => Promise.reject(error);
    }
  };
  // An unfinished publish still needs what was staged.
  const tidy = (): void =>
    clearUp(context, () => {
      if (workspace.isInUse && !postponed && readPending(layout)?.op !== op) workspace.remove();
    });

  const write = async (writer: Writer, early?: Decide<Result>): Promise<Outcome<Result>> => {
    const open = await writer.begin();
    try {
      const { events } = open.change;
      const preamble = events.length;
      const result = await (early ?? (await staged()))(open.change);
      const freedBytes = await writer.finish(open);
      context.onDecided?.(events.slice(preamble), true);
      return { result, freedBytes, events };
    } catch (error) {
      if (error instanceof Postponed) postponed = error;
      if (isRefusal(error)) await recordRefusal(context, writer, error, options);
      throw error;
    }
  };

  let hasCommitted = false;
  const said = new Set<string>();
  const attempt = async (): Promise<Outcome<Result>> => {
    const deciding = { ...context, reporter: withoutRepeats(context.reporter, said) };
    try {
      const early = backend.stagesUnderLock ? undefined : await staged();
      return await whileLocked(context, backend, options, async (backendFailure) => {
        const writer = new Writer(participants, deciding, backend, workspace, options, backendFailure);
        try {
          return await write(writer, early);
        } finally {
          hasCommitted = writer.hasCommitted;
          writer.close();
          tidy();
        }
      });
    } catch (error) {
      if (error instanceof Postponed) return await attempt();
      throw translateSqliteError(error, layout);
    } finally {
      tidy();
    }
  };
  return whileInterruptible(attempt).finally(async () => {
    for (const step of hasCommitted ? participants.afterChange : []) await step(context);
  });
}

async function preview<Result>(
  participants: Participants,
  context: Context,
  decide: Decide<Result>,
  options: Options = {},
): Promise<Outcome<Result>> {
  const backend = await backendOf(context);
  const store = new Store(context.layout);
  try {
    store.database.exec('BEGIN');
    store.assertCurrent();
    const workspace = new Workspace(context.layout, context.op);
    const change = new Change({ context, backend, workspace, log: store.log, isPreview: true }, store.state);
    recordMigration(change);
    for (const step of options.emergency ? [] : participants.beforeDecision) step(change);
    const preamble = change.events.length;
    const result = await decide(change);
    context.onDecided?.(change.events.slice(preamble), false);
    return { result, events: change.events, freedBytes: 0 };
  } catch (error) {
    throw translateSqliteError(error, context.layout);
  } finally {
    store.close();
  }
}

/** The check that comes before any work. */
export function assertWritable({ layout }: Context, { emergency }: WriterOptions = {}): void {
  (emergency ? assertMayWriteLog : assertMayWrite)(layout);
  assertDatabaseExists(layout);
}

async function backendOf(context: Context): Promise<Backend> {
  const store = new Store(context.layout);
  try {
    return await openBackend(
      context,
      store.snapshot(() => creationOf(store)),
    );
  } finally {
    store.close();
  }
}

async function whileLocked<Result>(
  context: Context,
  backend: Backend,
  options: Options,
  work: (backendFailure?: Error) => Promise<Result>,
): Promise<Result> {
  const { layout, command, reporter } = context;
  const lock = await lockForWriting(layout, command, reporter);
  try {
    if (options.urgent) spendReserveIfFull(layout);
    try {
      backend.beginWriting(Boolean(options.urgent));
    } catch (error) {
      // An event in a copy would not reach the store that is in use.
      if (!options.emergency || errorCode(error) === 'store_is_copy') throw error;
      return await work(toAxiomError(error));
    }
    try {
      return await work();
    } finally {
      backend.endWriting();
    }
  } finally {
    keepReserve(layout);
    lock.release();
  }
}

async function recordRefusal(context: Context, writer: Writer, error: AxiomError, options: Options): Promise<void> {
  // Nothing is signed on top of a log that a replay has just found to be altered.
  if (options.stateFrom && error.code === 'log_tampered') return;
  const { draft } = options.refusals ?? SECURITY_REFUSALS;
  try {
    // On a replayed state the commit would also write over the stored rows, with no event to say so.
    const open = await writer.begin({ stateFrom: undefined });
    open.change.emit(draft({ command: context.command, code: error.code, message: truncate(error.message, 2000) }));
    await writer.finish(open);
  } catch (failure) {
    context.reporter.warn(`this refusal could not be recorded: ${errorMessage(failure)}`);
  }
}
