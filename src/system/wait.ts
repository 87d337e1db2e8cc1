import { setTimeout as sleep } from 'node:timers/promises';

import { interruption } from './interrupt.js';

/** A shorter wait is not worth a message. */
const QUIET_MS = 1000;

/** Tries `attempt` until it gives something, or `seconds` are over. `onWait` is called once, if the wait is long. */
export async function waitFor<Result>(
  attempt: () => Result | undefined,
  seconds: number,
  onWait: () => void,
): Promise<Result | undefined> {
  const started = performance.now();
  // The pauses differ, so that waiters do not keep meeting.
  for (let hasSaid = false; ; await sleep(5 + Math.random() * 20)) {
    interruption.throwIfAborted();
    const result = attempt();
    const waited = performance.now() - started;
    if (result !== undefined || waited >= seconds * 1000) return result;
    if (waited > QUIET_MS && !hasSaid) {
      onWait();
      hasSaid = true;
    }
  }
}
