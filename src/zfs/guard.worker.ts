// The process that guard.ts starts. Nothing is ever written to its input, which closes when the writer dies.
import { once } from 'node:events';

await once(process.stdin.resume(), 'end');

// Loaded only now, since the writer nearly always ends well.
const [{ Layout }, { lockForWriting }, { silentReporter }, { Datasets }] = await Promise.all([
  import('../store/layout.js'),
  import('../store/lock.js'),
  import('../validation/reporter.js'),
  import('./datasets.js'),
]);
const [root = '', base = '', origin = ''] = process.argv.slice(2);
const datasets = new Datasets(new Layout(root), base, origin);
// The next writer may have begun, and must not have the store closed under it.
const lock = await lockForWriting(datasets.layout, 'closing the store after a crash', silentReporter);
try {
  datasets.assertAtRoot();
  datasets.set(datasets.names.store, 'readonly', 'on');
} finally {
  lock.release();
}
