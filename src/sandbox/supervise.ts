import type { ChildProcess } from 'node:child_process';
import { constants } from 'node:os';

import { interruption } from '../system/interrupt.js';
import { sandboxError } from './errors.js';
import type { Job } from './job.js';

/**
 * Passes on a sandboxed process's output, and returns its status as a shell would give it.
 * At the time limit, on Ctrl-C, or if `onOutput` throws, it calls `stop`, waits for the end, and throws the cause.
 */
export async function supervise(
  child: ChildProcess,
  job: Pick<Job, 'timeoutMs' | 'onOutput'>,
  stop: () => void,
): Promise<number> {
  const abandonment = new AbortController();
  const stopped = abandonment.signal;
  stopped.addEventListener('abort', stop);
  const onInterrupt = (): void => abandonment.abort(interruption.reason);
  interruption.addEventListener('abort', onInterrupt);
  if (interruption.aborted) onInterrupt();
  const timer = setTimeout(() => {
    const message = `it was stopped at its time limit of ${job.timeoutMs / 1000} s`;
    abandonment.abort(sandboxError('build_timeout', message, 'Raise the limit with --timeout SECONDS.'));
  }, job.timeoutMs);

  for (const stream of ['stdout', 'stderr'] as const) {
    child[stream]?.on('data', (chunk: Buffer) => {
      try {
        if (!stopped.aborted) job.onOutput(stream, chunk);
      } catch (error) {
        abandonment.abort(error);
      }
    });
  }
  try {
    const status = await new Promise<number>((resolve, reject) => {
      child.on('error', reject);
      child.on('close', (code, signal) => resolve(code ?? 128 + (signal ? constants.signals[signal] : 0)));
    });
    stopped.throwIfAborted();
    return status;
  } finally {
    clearTimeout(timer);
    interruption.removeEventListener('abort', onInterrupt);
  }
}
