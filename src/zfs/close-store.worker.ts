// What the guard does once its writer has died.
import { Layout } from '../store/layout.js';
import { lockForWriting } from '../store/lock.js';
import { silentReporter } from '../system/reporter.js';
import { Datasets } from './datasets.js';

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
