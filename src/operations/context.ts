import { randomBytes } from 'node:crypto';
import { hostname, userInfo } from 'node:os';

import type { LogEvent } from '../events/catalogue.js';
import type { Actor } from '../events/envelope.js';
import type { Layout } from '../store/layout.js';
import { currentUid } from '../store/ownership.js';
import type { Reporter } from '../system/reporter.js';
import { truncate } from '../validation/text.js';

/** One run of one command. */
export interface Context {
  layout: Layout;
  reporter: Reporter;
  /** As it is typed, such as `key add`. */
  command: string;
  /** Shared by all the events of this run. */
  op: string;
  reason?: string;
  /** Is told the events that a decision emitted, once they are committed or have been previewed. */
  onDecided?: (events: readonly LogEvent[], isCommitted: boolean) => void;
}

export function newOperationId(): string {
  return randomBytes(8).toString('hex');
}

export function currentActor(): Actor {
  const uid = currentUid();
  const sudoUser = process.env.SUDO_USER ?? process.env.DOAS_USER;
  return {
    uid,
    user: userName() ?? String(uid),
    host: hostname(),
    ...(sudoUser ? { sudo_user: truncate(sudoUser, 256) } : {}),
  };
}

function userName(): string | undefined {
  try {
    return userInfo().username;
  } catch {
    // In a container, a uid often has no entry in the password file.
    return undefined;
  }
}
