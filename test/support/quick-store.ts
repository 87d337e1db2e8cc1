import { expectFailure, expectOk } from './cli.js';
import { inProcess } from './in-process.js';
import { TestStore } from './store.js';

/** A store whose commands start no process, unless they end with spawn's options. Await each before the next. */
export class QuickStore {
  /** The same store, for what is only seen from outside: text output and warnings. */
  spawned = new TestStore();

  static async create() {
    const store = new QuickStore();
    await store.ok('setup');
    return store;
  }

  path = (...parts) => this.spawned.path(...parts);
  events = () => this.spawned.events();

  async run(...args) {
    return typeof args.at(-1) === 'object' ? this.spawned.run('--json', ...args) : inProcess(this.spawned, ...args);
  }

  async ok(...args) {
    return expectOk(await this.run(...args));
  }

  async json(...args) {
    return (await this.ok(...args)).json;
  }

  /** Returns the error. */
  async fails(status, code, ...args) {
    return expectFailure(await this.run(...args), status, code);
  }
}
