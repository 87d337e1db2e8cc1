import { spawn, spawnSync } from 'node:child_process';
import { cpSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

import { expect } from 'chai';

import { isRoot } from './requires.js';
import { scratch } from './scratch.js';

export const NOBODY = { uid: 65534, gid: 65534 };
export const BIN = join(readableInstallation(), 'bin/run.js');

/** Root's tests also run the CLI as another user, who may not be able to enter the checkout. */
function readableInstallation() {
  const checkout = fileURLToPath(new URL('../..', import.meta.url));
  if (!isRoot || spawnSync('cat', [join(checkout, 'bin/run.js')], NOBODY).status === 0) return checkout;
  const copy = scratch();
  const sqlite = 'node_modules/better-sqlite3';
  const parts = [
    'bin',
    'dist',
    'migrations',
    'package.json',
    'oclif.manifest.json',
    'node_modules/pkcs11js',
    `${sqlite}/package.json`,
    `${sqlite}/build/Release/better_sqlite3.node`,
  ];
  for (const part of parts.filter((path) => existsSync(join(checkout, path))))
    cpSync(join(checkout, part), join(copy, part), { recursive: true });
  spawnSync('chmod', ['-R', 'a+rX', copy]);
  return copy;
}

let home;

/** An environment that names no real store, home or proxy. Extra certificates would only slow each start. */
export function cleanEnvironment(extra = {}) {
  home ??= scratch();
  return { PATH: process.env.PATH, HOME: home, AXIOM_ROOT: join(home, 'no-store'), ...extra };
}

function resultOf(status, signal, stdout, stderr) {
  return {
    status,
    signal,
    stdout,
    stderr,
    get json() {
      return JSON.parse(stdout);
    },
  };
}

/** Runs the built CLI. `options` are spawn's: env, cwd, uid, gid, input. */
export function axiom(args, options = {}) {
  const { status, signal, stdout, stderr } = spawnSync(process.execPath, [BIN, ...args], {
    encoding: 'utf8',
    maxBuffer: 1 << 30,
    ...options,
    env: cleanEnvironment(options.env),
  });
  return resultOf(status, signal, stdout, stderr);
}

/** As `axiom`, without blocking: for races, and for servers in the test's own process. The promise has `.child`. */
export function axiomAsync(args, options = {}) {
  const child = spawn(process.execPath, [BIN, ...args], {
    stdio: ['ignore', 'pipe', 'pipe'],
    ...options,
    env: cleanEnvironment(options.env),
  });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
  const ended = new Promise((resolve) =>
    child.on('close', (status, signal) => resolve(resultOf(status, signal, output.stdout, output.stderr))),
  );
  return Object.assign(ended, { child });
}

export function expectOk(result) {
  expect(result.status, result.stdout + result.stderr).to.equal(0);
  return result;
}

/** Checks the exit status of a `--json` run, and returns its error. */
export function expectFailure(result, status, code?) {
  expect(result.status, result.stdout + result.stderr).to.equal(status);
  if (code) expect(result.json.error?.code, result.stdout).to.equal(code);
  return result.json.error;
}
