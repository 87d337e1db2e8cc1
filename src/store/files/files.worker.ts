import { serve } from '../../system/worker-pool.js';
import { type Answer, claim, type Offer, type Task } from './batches.js';
import { checkFiles } from './check-files.js';
import { copyFiles } from './copy-files.js';
import { linkFiles } from './link-files.js';

const TASKS: Task<never, unknown>[] = [copyFiles, checkFiles, linkFiles];

serve((offer: Offer<never>, advance): Answer<unknown> => {
  const task = TASKS.find(({ name }) => name === offer.task);
  if (!task) throw new Error(`no file task is called ${offer.task}`);
  return claim(offer) ? { result: task.run(offer.items, advance) } : undefined;
});
