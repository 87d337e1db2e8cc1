import { logVkey } from '../../store/checkpoints.js';
import { generateLogKey, nextLogKeyPath } from '../../store/log-key.js';
import { toBase64 } from '../../system/bytes.js';
import type { Change } from '../write-path/change.js';

export interface Rotation {
  seq: number;
  log_key: string;
  vkey: string;
}

/** The new key is on disk before the event that names it. The old one is destroyed after, by the publish. */
export function rotateLogKey(change: Change): Rotation {
  const key = generateLogKey();
  const log_key = toBase64(key.publicKey);
  change.beforeCommit(() => key.save(nextLogKeyPath(change.context.layout)));
  const { seq } = change.emit({ type: 'log.key_rotated', data: { log_key } });
  return { seq, log_key, vkey: logVkey(change.state) };
}
