import type { Reporter } from '../../system/reporter.js';

/**
 * A decision throws this when it finds that it needs slow work, which may write only to the workspace. The write path
 * drops the change, does the work without holding the lock where the backend allows, and has the decision made again.
 */
export class Postponed extends Error {
  constructor(readonly work: () => Promise<void>) {
    super('the decision was postponed');
  }
}

/** A reporter for one round of deciding. It does not repeat what an earlier round put in `said`. */
export function withoutRepeats(reporter: Reporter, said: Set<string>): Reporter {
  const earlier = new Set(said);
  const once = (kind: 'warn' | 'note') => (message: string) => {
    if (!earlier.has(message)) reporter[kind](message);
    said.add(message);
  };
  return { warn: once('warn'), note: once('note'), progress: (...bar) => reporter.progress(...bar) };
}
