import type { LogEvent } from '../../events/catalogue.js';
import { subjectOf } from '../../events/subjects.js';
import type { State } from '../../projections/state.js';

/** A stretch of a life, which lasts until the next one starts. */
export interface Phase {
  seq: number;
  time: string;
  /** A key's status, or `odd`, `even` or `destroyed` for an environment. */
  kind: string;
  label: string;
}

export interface Life {
  name: string;
  phases: Phase[];
  /** The events at which a key admitted a package. */
  uses: number[];
}

/** Follows a replay, and keeps each key's and environment's life. */
export class Lifetimes {
  readonly keys = new Map<string, Life>();
  readonly environments = new Map<string, Life>();
  first?: LogEvent;
  last?: LogEvent;

  readonly observe = (event: LogEvent, state: State): void => {
    const { type, data, seq, time } = event;
    this.first ??= event;
    this.last = event;
    const subject = subjectOf(event);
    const key = subject?.kind === 'key' ? state.keys.get(subject.name) : undefined;
    if (key) {
      const life = lifeOf(this.keys, key.id);
      life.name = key.name === key.id ? key.id : `${key.name} ${key.id}`;
      life.phases.push({ seq, time, kind: key.status, label: key.status });
    }
    if (type === 'package.imported' || type === 'package.resigned' || type === 'package.healed') {
      for (const { key_id, root } of data.signers) {
        const life = lifeOf(this.keys, key_id);
        life.uses.push(seq);
        if (root) lifeOf(this.keys, root.key_id).uses.push(seq);
        if (root && life.phases.length === 0)
          life.phases.push({ seq, time, kind: 'certified', label: `certified by ${root.key_id}` });
      }
    }
    if (type === 'env.realized' || type === 'env.rolled_back' || type === 'env.destroyed') {
      const { phases } = lifeOf(this.environments, data.name);
      const verb = type === 'env.rolled_back' ? 'back to generation' : 'generation';
      if (type === 'env.destroyed') phases.push({ seq, time, kind: 'destroyed', label: 'destroyed' });
      else phases.push({ seq, time, kind: phases.length % 2 ? 'odd' : 'even', label: `${verb} ${data.generation}` });
    }
  };
}

function lifeOf(lives: Map<string, Life>, name: string): Life {
  const life = lives.get(name) ?? { name, phases: [], uses: [] };
  lives.set(name, life);
  return life;
}
