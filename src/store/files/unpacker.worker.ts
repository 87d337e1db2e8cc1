import { serve } from '../../system/worker-pool.js';
import { unpackHere, type UnpackJob } from './unpacker.js';

serve((job: UnpackJob, advance) => unpackHere(job, advance));
