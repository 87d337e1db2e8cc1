import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';

import { nodeCrypto } from '../../crypto/node.js';
import { type Frame, isSignedBy } from '../../events/record.js';
import { installedPath } from '../../system/installation.js';
import type { SignaturePool } from './vouch.js';

/** Past this, the one thread that reads and judges the events cannot keep more busy. */
const MOST_THREADS = 8;
/** Starting a thread takes about as long as this many signatures. */
const WORTH_A_THREAD = 400;

/** Threads start when there is work for them, and keep the process alive only while they have some. */
export class ThreadedSignatures implements SignaturePool {
  private readonly size = Math.min(availableParallelism(), MOST_THREADS);
  readonly depth = 2 * this.size;
  private readonly threads: SignatureThread[] = [];

  firstUnsigned(key: Uint8Array, frames: Frame[]): Promise<number> {
    if (this.threads.length === 0 && frames.length < WORTH_A_THREAD)
      return Promise.resolve(frames.findIndex((frame) => !isSignedBy(nodeCrypto, frame, key)));
    let [idlest] = this.threads.toSorted((a, b) => a.waiting.length - b.waiting.length);
    if (!idlest || (idlest.waiting.length > 0 && this.threads.length < this.size))
      this.threads.push((idlest = new SignatureThread()));
    return idlest.check(key, frames);
  }
}

class SignatureThread {
  readonly waiting: { resolve: (index: number) => void; reject: (error: Error) => void }[] = [];
  private readonly worker = new Worker(installedPath('dist/audit/log/signatures.worker.js'), {
    resourceLimits: { maxYoungGenerationSizeMb: 8 },
  });
  private failure: Error | undefined;

  constructor() {
    this.worker.on('message', (index: number) => {
      this.waiting.shift()?.resolve(index);
      if (this.waiting.length === 0) this.worker.unref();
    });
    this.worker.on('error', (error) => (this.failure = error));
    this.worker.on('exit', () => {
      this.failure ??= new Error('a thread that checks signatures stopped');
      for (const { reject } of this.waiting.splice(0)) reject(this.failure);
    });
  }

  check(key: Uint8Array, frames: Frame[]): Promise<number> {
    return new Promise((resolve, reject) => {
      if (this.failure) return reject(this.failure);
      this.waiting.push({ resolve, reject });
      this.worker.ref();
      this.worker.postMessage({ key, frames });
    });
  }
}
