import { expectFailure, expectOk } from './cli.js';
import { inProcess } from './in-process.js';
import { TestStore } from './store.js';

/** A store whose commands start no process, unless they end with spawn's options. Await each before the next. */
export class QuickStore {
  /** `spawned` is the same store, for what is only seen from outside: text output and warnings. */
  constructor(readonly spawned = new TestStore()) {}

  static async create() {
    const store = new QuickStore();
    await store.ok('setup');
    return store;
  }

  path = (...parts) => this.spawned.path(...parts);
  events = () => this.spawned.events();
  run = async (...args) =>
    typeof args.at(-1) === 'object' ? this.spawned.run('--json', ...args) : inProcess(this.spawned, ...args);
  ok = async (...args) => expectOk(await this.run(...args));
  json = async (...args) => (await this.ok(...args)).json;
  /** Returns the error. */
  fails = async (status, code, ...args) => expectFailure(await this.run(...args), status, code);
}

export function quick(store) {
  return new QuickStore(store);
}
