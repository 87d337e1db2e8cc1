import type { Handlers } from '../../events/catalogue.js';
import type { Projecting } from '../../projections/state.js';
import type { Backend } from '../../store/backend.js';
import type { Creation } from '../../store/pending.js';
import type { Context } from '../context.js';
import type { Change } from './change.js';

export interface Publishing extends Projecting, Pick<Context, 'layout' | 'reporter'> {
  backend: Backend;
  /** What the operation announced that it would make before its commit. */
  creations: readonly Creation[];
}

/** A step works from the log and the state alone, so it can be repeated. It returns the bytes that it freed, if any. */
export type PublishSteps = Handlers<Publishing, number | void | Promise<void>>;

/** What other parts of Axiom register with the write path, which knows none of them. */
export interface Participants {
  /** Each may emit events, ahead of the command's own. */
  beforeDecision: readonly ((change: Change) => void)[];
  publishSteps: PublishSteps;
  /** These run after a commit, once the writer's lock is released. */
  afterChange: readonly ((context: Context) => Promise<void>)[];
}
