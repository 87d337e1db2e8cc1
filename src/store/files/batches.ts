// Bulk file work is fastest as synchronous calls on every core, with many files to a message. The calling thread finds
// the files, keeps the workers supplied, and does a batch itself whenever they have enough.
import { checkInterrupted, interruption } from '../../system/interrupt.js';
import { KiB, MiB } from '../../system/sizes.js';
import { type Advance, usefulThreads, WorkerPool } from '../../system/worker-pool.js';

/** Opening and closing a file takes about as long as hashing this many bytes. */
const ITEM_WEIGHT = 32 * KiB;
const BATCH_WEIGHT = 8 * MiB;
/** Less work than this is done before a worker could have started. */
const INLINE_WEIGHT = 48 * MiB;
/** The calling thread leaves a heavier batch to a worker, so that it still shows progress and notices Ctrl-C. */
const LONG_WEIGHT = 128 * MiB;
/** This many keep a worker busy while the calling thread scans a large package. */
const BATCHES_AHEAD = 16;

/** Work that files.worker.ts knows by `name`. */
export interface Task<Item, Result> {
  name: string;
  /** How many batches a worker is offered at a time, where the usual number would leave it idle. */
  ahead?: number;
  run: (items: Item[], advance: Advance) => Result;
}

interface Job<Item, Result> {
  /** Drawn as they are needed, so finding the items overlaps with working on them. */
  items: Iterable<Item>;
  bytesOf: (item: Item) => number;
  /** Batches finish in any order. */
  onBatch?: (items: Item[], result: Result) => void;
  /** It is called only for work that is large enough for threads. */
  onProgress: (done: number) => void;
  /** Ends such work early, with a failure. */
  signal?: AbortSignal;
}

interface Batch<Item> {
  items: Item[];
  weight: number;
}

/** A batch on offer to a worker. Until the worker has claimed it, the calling thread can claim it back. */
export interface Offer<Item> {
  task: string;
  items: Item[];
  claimed: Int32Array;
}

/** A worker has no answer for a batch that was claimed back. */
export type Answer<Result> = { result: Result } | undefined;

/** Gives true to exactly one thread. */
export function claim({ claimed }: Offer<unknown>): boolean {
  return Atomics.exchange(claimed, 0, 1) === 0;
}

/** Runs `task` over every item, once. Whether it succeeds or fails, no worker is left running. */
export async function runTask<Item, Result>(task: Task<Item, Result>, job: Job<Item, Result>): Promise<void> {
  interruption.throwIfAborted();
  const rest = batchesOf(job);
  const first: Batch<Item>[] = [];
  for (let weight = 0; weight <= INLINE_WEIGHT;) {
    const next = rest.next();
    if (next.done) return first.forEach(({ items }) => runHere(task, job, items, () => undefined));
    first.push(next.value);
    weight += next.value.weight;
  }
  await runOnEveryCore(task, job, chain(first, rest));
}

function runHere<Item, Result>(
  task: Task<Item, Result>,
  job: Job<Item, Result>,
  items: Item[],
  advance: Advance,
): void {
  const result = task.run(items, advance);
  job.onBatch?.(items, result);
}

async function runOnEveryCore<Item, Result>(
  task: Task<Item, Result>,
  job: Job<Item, Result>,
  batches: Iterable<Batch<Item>>,
): Promise<void> {
  const { ahead = BATCHES_AHEAD } = task;
  const pool = new WorkerPool<Offer<Item>, Answer<Result>>({
    script: 'dist/store/files/files.worker.js',
    size: Math.max(1, usefulThreads() - 1),
    depth: ahead,
    signal: job.signal ? AbortSignal.any([interruption, job.signal]) : interruption,
  });
  const open = new Map<Offer<Item>, { weight: number; settled: Promise<unknown> }>();
  const failures: unknown[] = [];
  const fail = (error: unknown): Promise<void> => {
    failures.push(error);
    return pool.close(error);
  };
  const send = ({ items, weight }: Batch<Item>): void => {
    const offer = { task: task.name, items, claimed: new Int32Array(new SharedArrayBuffer(4)) };
    const settled = pool
      .run(offer)
      .then((answer) => {
        if (answer) job.onBatch?.(items, answer.result);
        open.delete(offer);
      })
      .catch(fail);
    open.set(offer, { weight, settled });
  };
  const work = async (items: Item[]): Promise<void> => {
    runHere(task, job, items, pool.advance);
    // This also lets the workers' answers in.
    await checkInterrupted();
    if (failures.length > 0) throw failures[0];
  };

  pool.watchProgress(job.onProgress);
  try {
    for (const batch of batches) {
      // A worker takes the core that this thread cannot use for such batches.
      if (batch.weight > LONG_WEIGHT) pool.size = usefulThreads();
      if (batch.weight > LONG_WEIGHT || open.size < ahead * pool.size) send(batch);
      else await work(batch.items);
    }
    for (const [offer, { weight }] of [...open].reverse()) {
      if (weight > LONG_WEIGHT || !claim(offer)) continue;
      open.delete(offer);
      await work(offer.items);
    }
    await Promise.all([...open.values()].map(({ settled }) => settled));
    if (failures.length > 0) throw failures[0];
  } finally {
    await pool.close();
  }
}

function* batchesOf<Item, Result>(job: Job<Item, Result>): Generator<Batch<Item>, undefined> {
  let batch: Batch<Item> = { items: [], weight: 0 };
  for (const item of job.items) {
    batch.items.push(item);
    batch.weight += ITEM_WEIGHT + job.bytesOf(item);
    if (batch.weight < BATCH_WEIGHT) continue;
    yield batch;
    batch = { items: [], weight: 0 };
  }
  if (batch.items.length > 0) yield batch;
}

function* chain<Value>(first: Value[], rest: Iterable<Value>): Generator<Value> {
  yield* first.splice(0);
  yield* rest;
}
