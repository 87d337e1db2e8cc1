import { serve } from '../../system/worker-pool.js';
import { scanHere } from './scan.js';

serve(scanHere);
