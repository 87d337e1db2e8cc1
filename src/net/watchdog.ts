import { formatSize, KiB } from '../system/sizes.js';
import { netError } from './errors.js';

/** Less than this within the timeout is a stall, so a server cannot hold us by sending a byte now and then. */
const LEAST_PROGRESS = 16 * KiB;

interface Watchdog {
  /** Aborts on a stall, or when one of the outer signals does. */
  readonly signal: AbortSignal;
  received(bytes: number): void;
  stop(): void;
}

export function startWatchdog(timeoutMs: number, outer: readonly AbortSignal[]): Watchdog {
  const controller = new AbortController();
  let sinceReset = 0;
  let verdict: NodeJS.Immediate | undefined;

  const stall = (): void => {
    const got = sinceReset === 0 ? 'nothing' : `only ${formatSize(sinceReset)}`;
    const message = `${got} arrived in ${timeoutMs / 1000} s`;
    controller.abort(netError('transfer_stalled', message, 'Check the server and the network, then try again.'));
  };
  // Timers run before sockets are read. If this process was the busy one, what is waiting there still counts.
  const timer = setTimeout(() => (verdict = setImmediate(stall)), timeoutMs);
  const forward = (): void => controller.abort(outer.find(({ aborted }) => aborted)?.reason);
  for (const signal of outer) signal.addEventListener('abort', forward);
  if (outer.some(({ aborted }) => aborted)) forward();

  return {
    signal: controller.signal,
    received(bytes) {
      sinceReset += bytes;
      if (sinceReset < LEAST_PROGRESS) return;
      sinceReset = 0;
      clearImmediate(verdict);
      timer.refresh();
    },
    stop() {
      clearTimeout(timer);
      clearImmediate(verdict);
      for (const signal of outer) signal.removeEventListener('abort', forward);
    },
  };
}
