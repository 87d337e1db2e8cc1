// The one pool of worker threads. `WorkerPool` is the side that asks, and a worker's script calls `serve`.
import { availableParallelism } from 'node:os';
import { parentPort, Worker, workerData } from 'node:worker_threads';

import { AxiomError, errorCode, errorMessage, type ExitCode } from './errors.js';
import { installedPath } from './installation.js';

/** Past this, the thread that finds the work cannot keep more of them busy. */
const MOST_THREADS = 8;
const PROGRESS_INTERVAL_MS = 100;

/** Adds to the count that `watchProgress` reports. */
export type Advance = (amount: number) => void;

export interface PoolOptions {
  /** The worker's script, as a path in Axiom's package. */
  script: string;
  size: number;
  /** How many requests one thread is sent at a time. With more than one, it never waits for its next. */
  depth: number;
  /** Closes the pool when it aborts. */
  signal?: AbortSignal;
}

/** An error loses its class and its own fields on the way to another thread. */
interface Failure {
  message: string;
  code: string | undefined;
  refusal?: { exit: ExitCode; hint: string };
}

type Reply<Result> = { result: Result } | { failure: Failure };

interface Call<Request, Result> {
  request: Request;
  resolve: (result: Result) => void;
  reject: (error: Error) => void;
}

interface Thread<Request, Result> {
  worker: Worker;
  /** A worker answers in the order that it was asked. */
  sent: Call<Request, Result>[];
}

/** How many threads it is worth running at once. */
export function usefulThreads(): number {
  return Math.min(MOST_THREADS, availableParallelism());
}

/** Threads start when there is work for them, and keep the process alive only while they have some. */
export class WorkerPool<Request, Result> {
  private readonly threads = new Set<Thread<Request, Result>>();
  private readonly queue: Call<Request, Result>[] = [];
  private readonly done = new BigInt64Array(new SharedArrayBuffer(8));
  private ticker?: NodeJS.Timeout;
  private closed?: { reason: Error; stopped: Promise<unknown> };

  /** The most threads that it starts. */
  size: number;

  constructor(private readonly options: PoolOptions) {
    this.size = options.size;
    if (options.signal?.aborted) this.onAbort();
    else options.signal?.addEventListener('abort', this.onAbort);
  }

  get isStarted(): boolean {
    return this.threads.size > 0;
  }

  /** Reports the sum of every `advance` now and then, until the pool is closed. */
  watchProgress(onProgress: (done: number) => void): void {
    this.ticker = setInterval(() => onProgress(Number(Atomics.load(this.done, 0))), PROGRESS_INTERVAL_MS);
  }

  readonly advance: Advance = (amount) => void Atomics.add(this.done, 0, BigInt(amount));

  /** Requests start in the order that they were made. */
  run(request: Request): Promise<Result> {
    return new Promise((resolve, reject) => {
      this.queue.push({ request, resolve, reject });
      if (this.closed) void this.close();
      else this.dispatch();
    });
  }

  /** Stops every thread, and then fails each open request with `reason`. So no caller cleans up under a live thread. */
  async close(reason: unknown = new Error('the worker threads were stopped')): Promise<void> {
    this.options.signal?.removeEventListener('abort', this.onAbort);
    clearInterval(this.ticker);
    this.closed ??= {
      reason: reason instanceof Error ? reason : new Error(String(reason)),
      stopped: Promise.all([...this.threads].map(({ worker }) => worker.terminate())),
    };
    await this.closed.stopped;
    const sent = [...this.threads].flatMap((thread) => thread.sent.splice(0));
    for (const { reject } of [...sent, ...this.queue.splice(0)]) reject(this.closed.reason);
  }

  private readonly onAbort = (): void => void this.close(this.options.signal?.reason);

  private dispatch(): void {
    for (let call = this.queue[0]; call && !this.closed; call = this.queue[0]) {
      let [thread] = [...this.threads].sort((a, b) => a.sent.length - b.sent.length);
      if (!thread || (thread.sent.length > 0 && this.threads.size < this.size)) thread = this.startThread();
      if (thread.sent.length >= this.options.depth) return;
      this.queue.shift();
      thread.worker.ref();
      thread.worker.postMessage(call.request);
      thread.sent.push(call);
    }
  }

  private startThread(): Thread<Request, Result> {
    const worker = new Worker(installedPath(this.options.script), {
      workerData: this.done,
      execArgv: [],
      resourceLimits: { maxYoungGenerationSizeMb: 8 },
    });
    const thread: Thread<Request, Result> = { worker, sent: [] };
    let crash = new Error('a worker thread stopped');
    worker.on('message', (reply: Reply<Result>) => {
      // After `close`, the thread has to keep the process alive until it has stopped.
      if (this.closed) return;
      const call = thread.sent.shift();
      if ('failure' in reply) call?.reject(revive(reply.failure));
      else call?.resolve(reply.result);
      if (thread.sent.length === 0) worker.unref();
      this.dispatch();
    });
    worker.on('error', (error) => (crash = error));
    worker.on('exit', () => {
      if (this.closed) return;
      this.threads.delete(thread);
      for (const { reject } of thread.sent) reject(crash);
      this.dispatch();
    });
    this.threads.add(thread);
    return thread;
  }
}

/** Answers a pool's requests, one at a time. */
export function serve<Request>(answer: (request: Request, advance: Advance) => unknown): void {
  const done: unknown = workerData;
  if (!(done instanceof BigInt64Array)) throw new Error('this script runs only in a worker pool');
  const advance: Advance = (amount) => void Atomics.add(done, 0, BigInt(amount));
  const reply = (message: Reply<unknown>): void => parentPort?.postMessage(message);
  let turn = Promise.resolve();
  parentPort?.on('message', (request: Request) => {
    turn = turn
      .then(async () => reply({ result: await answer(request, advance) }))
      .catch((error: unknown) => reply({ failure: describeFailure(error) }));
  });
}

function describeFailure(error: unknown): Failure {
  const failure = { message: errorMessage(error), code: errorCode(error) };
  return error instanceof AxiomError ? { ...failure, refusal: { exit: error.exit, hint: error.hint } } : failure;
}

function revive({ message, code, refusal }: Failure): Error {
  if (refusal && code) return new AxiomError(code, refusal.exit, message, refusal.hint);
  return Object.assign(new Error(message), { code });
}
