// Unpacks downloaded archives on every core, each as soon as it arrives.
import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';

import { installedPath } from '../../system/installation.js';
import { interruption } from '../../system/interrupt.js';
import { MiB } from '../../system/sizes.js';
import { silentReporter } from '../../system/reporter.js';
import { type Reply, revive } from './pool.js';
import { type StagedPackage, stagePackages } from './stage-packages.js';

/** Archives that add up to less than this are unpacked before a worker could have started. */
const INLINE_BYTES = 2 * MiB;
const MAX_WORKERS = 8;

export interface UnpackJob {
  path: string;
  /** The package gets a new folder in this one. It is not synced. */
  into: string;
}

export async function unpackHere({ path, into }: UnpackJob): Promise<StagedPackage> {
  const [staged] = await stagePackages([path], into, silentReporter);
  if (!staged) throw new Error(`${path} was not read`);
  return staged;
}

export class Unpacker {
  private readonly workers: Worker[] = [];
  /** A worker that has no job. Undefined stands for one that has not been started. */
  private readonly idle: (Worker | undefined)[];
  private readonly waiting: ((worker: Worker | undefined) => void)[] = [];
  private readonly isInline: boolean;

  /** `totalBytes` is the size of all the archives that are to come. */
  constructor(totalBytes: number) {
    this.isInline = totalBytes < INLINE_BYTES;
    this.idle = Array.from({ length: Math.min(MAX_WORKERS, availableParallelism()) }, () => undefined);
  }

  /** Jobs start in the order that they were given. */
  async unpack(job: UnpackJob): Promise<StagedPackage> {
    let worker =
      this.idle.length > 0 ? this.idle.pop() : await new Promise<Worker | undefined>((turn) => this.waiting.push(turn));
    try {
      interruption.throwIfAborted();
      if (this.isInline) return await unpackHere(job);
      worker ??= this.startWorker();
      const reply = await ask(worker, job).catch((error: unknown) => {
        // It has died, or is still busy, so the next job needs another.
        worker = undefined;
        throw error;
      });
      if ('failure' in reply) throw revive(reply.failure);
      return reply.result;
    } finally {
      const next = this.waiting.shift();
      if (next) next(worker);
      else this.idle.push(worker);
    }
  }

  /** Once this has returned, nothing more is written. */
  async close(): Promise<void> {
    await Promise.all(this.workers.map((worker) => worker.terminate()));
  }

  private startWorker(): Worker {
    const path = installedPath('dist', 'store', 'files', 'unpacker.worker.js');
    const worker = new Worker(path, { execArgv: [], resourceLimits: { maxYoungGenerationSizeMb: 8 } });
    this.workers.push(worker);
    return worker;
  }
}

function ask(worker: Worker, job: UnpackJob): Promise<Reply<StagedPackage>> {
  const answered = new AbortController();
  return new Promise<Reply<StagedPackage>>((resolve, reject) => {
    worker.removeAllListeners('error').once('error', reject).once('message', resolve).postMessage(job);
    const stop = (): void => {
      const reason: unknown = interruption.reason;
      reject(reason instanceof Error ? reason : new Error(String(reason)));
    };
    interruption.addEventListener('abort', stop, { signal: answered.signal });
  }).finally(() => answered.abort());
}
