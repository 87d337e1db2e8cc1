// Bulk file work is fastest as synchronous calls on every core, with many files to a message.
import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';

import { AxiomError, errorCode, errorMessage, type ExitCode } from '../../system/errors.js';
import { installedPath } from '../../system/installation.js';
import { interruption } from '../../system/interrupt.js';
import { KiB, MiB } from '../../system/sizes.js';

/** Opening and closing a file takes about as long as hashing this many bytes. */
const ITEM_WEIGHT = 32 * KiB;
const BATCH_WEIGHT = 8 * MiB;
/** Less work than this is done before a worker could have started. */
const INLINE_WEIGHT = 48 * MiB;
const MAX_WORKERS = 8;
/** So that a worker has its next batch at hand while this thread is busy finding more. */
const BATCHES_IN_FLIGHT = 3;

export type Advance = (amount: number) => void;

/** Work that files.worker.ts knows by `name`. */
export interface Task<Item, Result> {
  name: string;
  run: (items: Item[], advance: Advance) => Result;
}

interface Job<Item, Result> {
  /** Drawn as they are needed, so finding the items overlaps with working on them. */
  items: Iterable<Item>;
  bytesOf: (item: Item) => number;
  onBatch?: (items: Item[], result: Result) => void;
  onProgress: (done: number) => void;
}

interface Failure {
  message: string;
  code: string | undefined;
  refusal?: { exit: ExitCode; hint: string };
}

export type Reply<Result> = { result: Result } | { failure: Failure };

/** Runs `task` over every item. Whether it succeeds or fails, no worker is left running. */
export async function runTask<Item, Result>(task: Task<Item, Result>, job: Job<Item, Result>): Promise<void> {
  interruption.throwIfAborted();
  const batches = batchesOf(job);
  const first: Item[][] = [];
  for (let weight = 0; weight <= INLINE_WEIGHT;) {
    const next = batches.next();
    if (next.done) {
      for (const items of first) {
        const result = task.run(items, () => undefined);
        job.onBatch?.(items, result);
      }
      return;
    }
    first.push(next.value.items);
    weight += next.value.weight;
  }
  await runInWorkers(task.name, job, () => first.shift() ?? batches.next().value?.items);
}

function* batchesOf<Item, Result>(job: Job<Item, Result>): Generator<{ items: Item[]; weight: number }, undefined> {
  let batch: { items: Item[]; weight: number } = { items: [], weight: 0 };
  for (const item of job.items) {
    batch.items.push(item);
    batch.weight += ITEM_WEIGHT + job.bytesOf(item);
    if (batch.weight < BATCH_WEIGHT) continue;
    yield batch;
    batch = { items: [], weight: 0 };
  }
  if (batch.items.length > 0) yield batch;
}

async function runInWorkers<Item, Result>(
  name: string,
  job: Job<Item, Result>,
  nextBatch: () => Item[] | undefined,
): Promise<void> {
  const done = new BigInt64Array(new SharedArrayBuffer(8));
  const workers = Array.from(
    { length: Math.min(MAX_WORKERS, availableParallelism()) },
    () =>
      new Worker(installedPath('dist', 'store', 'files', 'files.worker.js'), {
        workerData: { name, done },
        execArgv: [],
        resourceLimits: { maxYoungGenerationSizeMb: 4 },
      }),
  );
  const ticker = setInterval(() => job.onProgress(Number(Atomics.load(done, 0))), 100);
  const finished = new AbortController();
  try {
    await new Promise<void>((resolve, reject) => {
      const fail = (error: unknown): void => {
        for (const worker of workers) worker.removeAllListeners('message');
        reject(error instanceof Error ? error : new Error(String(error)));
      };
      const lanes = workers.map((worker) => ({ worker, sent: new Array<Item[]>() }));
      const feed = (lane: (typeof lanes)[number]): void => {
        const items = nextBatch();
        if (items) {
          lane.sent.push(items);
          lane.worker.postMessage(items);
        } else if (lanes.every(({ sent }) => sent.length === 0)) resolve();
      };
      for (const lane of lanes) {
        lane.worker.on('error', fail).on('message', (reply: Reply<Result>) => {
          try {
            if ('failure' in reply) throw revive(reply.failure);
            const items = lane.sent.shift() ?? [];
            job.onBatch?.(items, reply.result);
            feed(lane);
          } catch (error) {
            fail(error);
          }
        });
      }
      interruption.addEventListener('abort', () => fail(interruption.reason), { signal: finished.signal });
      for (let round = 0; round < BATCHES_IN_FLIGHT; round++) lanes.forEach(feed);
    });
  } finally {
    finished.abort();
    clearInterval(ticker);
    await Promise.all(workers.map((worker) => worker.removeAllListeners('message').terminate()));
  }
}

/** An error loses its class and its own fields on the way to another thread. */
export function describeFailure(error: unknown): Failure {
  const failure = { message: errorMessage(error), code: errorCode(error) };
  return error instanceof AxiomError ? { ...failure, refusal: { exit: error.exit, hint: error.hint } } : failure;
}

export function revive({ message, code, refusal }: Failure): Error {
  if (refusal && code) return new AxiomError(code, refusal.exit, message, refusal.hint);
  return Object.assign(new Error(message), { code });
}
