import { performance } from 'node:perf_hooks';

/** Enough to keep one thread busy, and few enough to bound the memory. */
const LANES = 16;
const MOST_WHILE_IDLE = 512;
const MOST_WHILE_BUSY = 64;
const TICK_MS = 100;
const LONG_MS = 5000;

/**
 * Runs a few tasks at a time. One that is slow goes on, but gives up its lane: soon if the process is idle, which means
 * that the task waits for a server, and after a while in any case.
 */
export class Lanes {
  private readonly waiting: (() => void)[] = [];
  private readonly inLane = new Set<{ started: number }>();
  private next = 0;
  private running = 0;
  private load = performance.eventLoopUtilization();
  private readonly timer = setInterval(() => this.freeLanes(), TICK_MS).unref();

  async run<Result>(work: () => Promise<Result>): Promise<Result> {
    const task = { started: 0 };
    await new Promise<void>((resolve) => {
      this.waiting.push(() => {
        task.started = performance.now();
        this.inLane.add(task);
        this.running++;
        resolve();
      });
      this.fill();
    });
    try {
      return await work();
    } finally {
      this.inLane.delete(task);
      this.running--;
      this.fill();
    }
  }

  close(): void {
    clearInterval(this.timer);
  }

  private fill(): void {
    while (this.inLane.size < LANES && this.next < this.waiting.length) this.waiting[this.next++]?.();
    if (this.next === this.waiting.length) this.waiting.length = this.next = 0;
  }

  private freeLanes(): void {
    const isIdle = performance.eventLoopUtilization(this.load).utilization < 0.5;
    this.load = performance.eventLoopUtilization();
    if (this.running + LANES > (isIdle ? MOST_WHILE_IDLE : MOST_WHILE_BUSY)) return;
    const before = performance.now() - (isIdle ? TICK_MS : LONG_MS);
    for (const task of this.inLane) if (task.started < before) this.inLane.delete(task);
    this.fill();
  }
}
