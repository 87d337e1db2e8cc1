import { writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';

import { expect } from 'chai';
import { buildSync } from 'esbuild';

import { AxiomError } from '../../src/system/errors.js';
import { installedPath } from '../../src/system/installation.js';
import { WorkerPool } from '../../src/system/worker-pool.js';
import { rejectionOf } from '../support/errors.js';
import { scratch } from '../support/scratch.js';

const WORKER = `
import { threadId } from 'node:worker_threads';
import { AxiomError } from './errors.ts';
import { serve } from './worker-pool.ts';
serve(async ({ act, value, counter }) => {
  if (act === 'wait') await new Promise((resolve) => setTimeout(resolve, 30));
  if (act === 'refuse') throw new AxiomError('unsafe_path', 3, 'refused', 'Do not use it.');
  if (act === 'exit') process.exit(0);
  while (act === 'spin') Atomics.add(counter, 0, 1n);
  return { value, threadId };
});`;

describe('the worker pool', () => {
  let script;
  const poolOf = (options) => new WorkerPool({ script, size: 1, depth: 1, ...options });

  before(() => {
    const stdin = { contents: WORKER, resolveDir: installedPath('src/system') };
    const { outputFiles } = buildSync({ stdin, bundle: true, platform: 'node', format: 'esm', write: false });
    const path = join(scratch(), 'worker.mjs');
    writeFileSync(path, outputFiles[0].contents);
    script = relative(installedPath(), path);
  });

  it('gives each request its own answer, on no more threads than its size', async () => {
    const pool = poolOf({ size: 2, depth: 3 });
    const values = Array.from({ length: 12 }, (_, index) => index);
    const answers = await Promise.all(values.map((value) => pool.run({ act: value % 3 ? 'echo' : 'wait', value })));
    expect(answers.map(({ value }) => value)).to.eql(values);
    expect(new Set(answers.map(({ threadId }) => threadId)).size).to.equal(2);
    await pool.close();
  });

  it('keeps the exit code and hint of a refusal', async () => {
    const pool = poolOf();
    const error = await rejectionOf(pool.run({ act: 'refuse' }));
    expect(error).to.be.instanceOf(AxiomError).and.include({ code: 'unsafe_path', exit: 3, hint: 'Do not use it.' });
    await pool.close();
  });

  it('fails the request of a thread that ends without an answer, and replaces the thread', async () => {
    const pool = poolOf();
    const [lost, next] = [pool.run({ act: 'exit' }), pool.run({ value: 7 })];
    expect((await rejectionOf(lost)).message).to.equal('a worker thread stopped');
    expect((await next).value).to.equal(7);
    await pool.close();
  });

  it('has stopped its threads by the time that an abort fails their requests', async () => {
    const controller = new AbortController();
    const pool = poolOf({ signal: controller.signal });
    const counter = new BigInt64Array(new SharedArrayBuffer(8));
    const failures = [pool.run({ act: 'spin', counter }), pool.run({})].map((call) => rejectionOf(call));
    while (Atomics.load(counter, 0) === 0n) await new Promise((resolve) => setTimeout(resolve, 5));
    controller.abort(new Error('enough'));
    failures.push(rejectionOf(pool.run({})));
    await Promise.race(failures);
    expect(Atomics.wait(counter, 0, Atomics.load(counter, 0), 20)).to.equal('timed-out');
    const last = Atomics.load(counter, 0);
    for (const error of await Promise.all(failures)) expect(error.message).to.equal('enough');
    expect(Atomics.load(counter, 0)).to.equal(last);
  });
});
