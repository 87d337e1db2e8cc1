import { expectFailure, expectOk } from './cli.js';
import { inProcess } from './in-process.js';

/** A store's `run`, `ok` and `fails` with no process start. One at a time, and never through the developer's proxy. */
export function quick(store) {
  const run = async (...args) => {
    const { no_proxy } = process.env;
    process.env.no_proxy = '*';
    try {
      return await inProcess(store, ...args);
    } finally {
      if (no_proxy === undefined) delete process.env.no_proxy;
      else process.env.no_proxy = no_proxy;
    }
  };
  return {
    run,
    ok: async (...args) => expectOk(await run(...args)),
    fails: async (status, code, ...args) => expectFailure(await run(...args), status, code),
  };
}
