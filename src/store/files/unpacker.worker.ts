import { parentPort } from 'node:worker_threads';

import { describeFailure, type Reply } from './pool.js';
import type { StagedPackage } from './stage-packages.js';
import { unpackHere, type UnpackJob } from './unpacker.js';

const reply = (message: Reply<StagedPackage>): void => parentPort?.postMessage(message);

parentPort?.on('message', (job: UnpackJob) => {
  unpackHere(job).then(
    (result) => reply({ result }),
    (error: unknown) => reply({ failure: describeFailure(error) }),
  );
});
