import { serve } from '../../system/worker-pool.js';
import { batchReader } from './read-ahead.js';

serve(batchReader());
