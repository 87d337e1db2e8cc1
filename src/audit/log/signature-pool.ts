import { nodeCrypto } from '../../crypto/node.js';
import { type Frame, isSignedBy } from '../../events/record.js';
import { usefulThreads, WorkerPool } from '../../system/worker-pool.js';
import type { SignaturePool } from './vouch.js';

/** Starting a thread takes about as long as this many signatures. */
const WORTH_A_THREAD = 400;
const WINDOWS_PER_THREAD = 2;

/** Two lists of text cross to a thread in half the time of one list of objects. */
interface SignedFrames {
  key: Uint8Array;
  bodies: string[];
  signatures: string[];
}

export function firstUnsignedHere({ key, bodies, signatures }: SignedFrames): number {
  return bodies.findIndex((body, at) => !isSignedBy(nodeCrypto, { body, signature: signatures[at] ?? '' }, key));
}

/** Checks signatures on every core. It needs no closing, since idle threads do not keep the process alive. */
export class ThreadedSignatures implements SignaturePool {
  private readonly pool = new WorkerPool<SignedFrames, number>({
    script: 'dist/audit/log/signatures.worker.js',
    size: usefulThreads(),
    depth: Infinity,
  });

  readonly depth = WINDOWS_PER_THREAD * this.pool.size;

  firstUnsigned(key: Uint8Array, frames: Frame[]): Promise<number> {
    const isWorthAThread = this.pool.isStarted || frames.length >= WORTH_A_THREAD;
    const signed = {
      key,
      bodies: frames.map(({ body }) => body),
      signatures: frames.map(({ signature }) => signature),
    };
    return isWorthAThread ? this.pool.run(signed) : Promise.resolve(firstUnsignedHere(signed));
  }
}
