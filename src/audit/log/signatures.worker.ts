import { parentPort } from 'node:worker_threads';

import { nodeCrypto } from '../../crypto/node.js';
import { type Frame, isSignedBy } from '../../events/record.js';

parentPort?.on('message', ({ key, frames }: { key: Uint8Array; frames: Frame[] }) => {
  parentPort?.postMessage(frames.findIndex((frame) => !isSignedBy(nodeCrypto, frame, key)));
});
