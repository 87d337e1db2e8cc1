// Operations under way, or cut short. What one announced excuses nothing: whoever can alter a store can forge that too.
import { lstatSync, readdirSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';

import Sqlite from 'better-sqlite3';

import { statOf } from '../../store/durable.js';
import type { Layout } from '../../store/layout.js';
import { type Pending, readPending } from '../../store/pending.js';
import { errorCode, toAxiomError } from '../../system/errors.js';
import type { Reporter } from '../../system/reporter.js';
import { NAME_PATTERN } from '../../validation/names.js';
import { byHand, type Observations } from './finding.js';

const WAIT_FOR_WRITER_MS = 30_000;
const QUIET_WAIT_MS = 1000;
const WATCHED = ['log', 'log/events.db', 'log/private', 'log/private/operations', 'store/tmp'];

/** The operations that have announced a staging folder. */
export function workspacesOf(layout: Layout): string[] {
  return (attempt(() => readdirSync(layout.private('operations'))) ?? []).filter((op) => NAME_PATTERN.test(op));
}

/** `seq` is the last event. */
export function examineOperations(layout: Layout, workspaces: string[], seq: number, seen: Observations): void {
  const interrupted = (path: string, message: string): void =>
    void seen.findings.push({ code: 'operation_interrupted', path, message, seq, remedy: { kind: 'recover' } });
  const path = 'log/pending.json';
  try {
    const pending = statOf(layout.pending)?.isFile() ? readPending(layout) : undefined;
    if (pending) {
      const outcome = pending.from <= seq ? `was recorded from event ${pending.from} on` : 'was never recorded';
      interrupted(path, `operation ${pending.op} has not finished: it ${outcome}, and may explain other findings`);
    }
  } catch (error) {
    const remedy = byHand(`Move ${layout.pending} out of the store, and run \`axiom audit --repair\`.`);
    seen.findings.push({ code: 'file_changed', path, message: toAxiomError(error).message, seq, remedy });
  }
  for (const op of workspaces) {
    if (isLocked(layout.private('operations', op)))
      seen.unexamined.push({ path: `store/tmp/${op}`, why: 'a command that is running stages its work there' });
    else interrupted(`store/tmp/${op}`, `operation ${op} ended without clearing its staging folder`);
  }
}

/** Changes with each step of any writer. It only decides whether to look again, so no verdict rests on a file's time. */
export function activityOf(layout: Layout): string {
  return WATCHED.map((path) => attempt(() => lstatSync(layout.path(path), { bigint: true }).ctimeNs)).join();
}

/** False where a process that announced a change was still at it when the wait ran out. */
export async function awaitWriter(layout: Layout, reporter: Reporter): Promise<boolean> {
  const started = performance.now();
  for (let hasSaid = false; ; await sleep(10)) {
    const pending = attempt(() => (statOf(layout.pending)?.isFile() ? readPending(layout) : undefined));
    if (!pending || !isRunning(pending)) return true;
    const waited = performance.now() - started;
    if (waited > WAIT_FOR_WRITER_MS) return false;
    if (waited > QUIET_WAIT_MS && !hasSaid) {
      reporter.note(`waiting up to ${WAIT_FOR_WRITER_MS / 1000} s for process ${pending.pid} to finish its change`);
      hasSaid = true;
    }
  }
}

function isRunning({ pid }: Pending): boolean {
  if (!pid) return false;
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return errorCode(error) === 'EPERM';
  }
}

/** Asks for a shared lock, which writes nothing. */
function isLocked(marker: string): boolean {
  if (!attempt(() => statOf(marker))?.isFile()) return false;
  const database = attempt(() => new Sqlite(marker, { readonly: true, timeout: 0 }));
  try {
    database?.pragma('schema_version');
    return false;
  } catch (error) {
    return errorCode(error) === 'SQLITE_BUSY';
  } finally {
    database?.close();
  }
}

/** For paths that the walk also visits, and reports on where they cannot be read. */
function attempt<Result>(look: () => Result): Result | undefined {
  try {
    return look();
  } catch (error) {
    if (errorCode(error) === undefined) throw error;
    return undefined;
  }
}
