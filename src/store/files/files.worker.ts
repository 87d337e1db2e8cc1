import { parentPort, workerData } from 'node:worker_threads';

import { checkFiles } from './check-files.js';
import { copyFiles } from './copy-files.js';
import { linkFiles } from './link-files.js';
import { describeFailure, type Reply, type Task } from './pool.js';

const TASKS: Task<never, unknown>[] = [copyFiles, checkFiles, linkFiles];

function serve({ name, done }: { name: string; done: BigInt64Array }): void {
  const task = TASKS.find((known) => known.name === name);
  if (!task) throw new Error(`no file task is called ${name}`);
  const advance = (amount: number): void => void Atomics.add(done, 0, BigInt(amount));
  const reply = (message: Reply<unknown>): void => parentPort?.postMessage(message);
  parentPort?.on('message', (items: never[]) => {
    try {
      reply({ result: task.run(items, advance) });
    } catch (error) {
      reply({ failure: describeFailure(error) });
    }
  });
}

// eslint-disable-next-line @typescript-eslint/no-unsafe-argument -- pool.ts is the only sender
serve(workerData);
