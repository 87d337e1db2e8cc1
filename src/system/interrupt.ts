import { setImmediate } from 'node:timers/promises';

import { AxiomError, Exit } from './errors.js';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
const GRACE_MS = 10_000;
const controller = new AbortController();
let depth = 0;
let received: NodeJS.Signals | undefined;

/** Aborts on Ctrl-C during `whileInterruptible`. Long work listens to it, and fails so that its callers clean up. */
export const interruption: AbortSignal = controller.signal;

/** Lets the event loop turn, so that Ctrl-C is noticed in work that never waits. */
export async function checkInterrupted(): Promise<void> {
  await setImmediate();
  interruption.throwIfAborted();
}

/** Gives `work` the chance to clean up after a signal. A second signal, or too long a wait, ends the process. */
export async function whileInterruptible<Result>(work: () => Promise<Result>): Promise<Result> {
  if (depth++ === 0) for (const signal of SIGNALS) process.on(signal, onSignal);
  try {
    return await work();
  } finally {
    if (--depth === 0) for (const signal of SIGNALS) process.off(signal, onSignal);
  }
}

function onSignal(signal: NodeJS.Signals): void {
  if (received) return dieIfInterrupted();
  received = signal;
  controller.abort(new AxiomError('interrupted', Exit.failed, 'interrupted', 'Run the command again.'));
  setTimeout(dieIfInterrupted, GRACE_MS).unref();
}

/** Ends the process by the signal that it caught, which is how a shell knows to stop its script. */
export function dieIfInterrupted(): void {
  if (!received) return;
  process.removeAllListeners(received);
  process.kill(process.pid, received);
}
