import { serve } from '../../system/worker-pool.js';
import { firstUnsignedHere } from './signature-pool.js';

serve(firstUnsignedHere);
