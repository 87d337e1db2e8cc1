import { execFileSync, spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { chmodSync, existsSync, readFileSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

import { expect } from 'chai';

import { findTool, requires, skipBecause } from '../support/requires.js';
import { scratch } from '../support/scratch.js';
import { TestStore, writePackage } from '../support/store.js';

export const MiB = 1024 * 1024;

function tool(name, args) {
  return execFileSync(findTool(name), args, { encoding: 'utf8', stdio: 'pipe', maxBuffer: 1 << 30 }).trim();
}

/** zfs-fuse lets go of a dataset a moment after it is unmounted. */
export function zfs(...args) {
  for (let tries = 0; ; tries++) {
    try {
      return tool('zfs', args);
    } catch (error) {
      if (tries >= 100 || !error.message.includes('dataset is busy')) throw error;
      execFileSync('sleep', ['0.05']);
    }
  }
}

export const zpool = (...args) => tool('zpool', args);

export function property(dataset, name) {
  return zfs('get', '-Hp', '-o', 'value', name, dataset);
}

export async function eventually(what, isDone) {
  for (let tries = 0; !isDone(); tries++) {
    if (tries > 600) expect.fail(`it never happened that ${what}`);
    await sleep(25);
  }
}

/** Gives the suite a pool of its own in a file, and returns the function that names it. */
export function usePool() {
  let name;
  before(function () {
    requires(this, 'root', 'zfs', 'zpool');
    if (spawnSync(findTool('zpool'), ['list']).status !== 0) skipBecause(this, 'needs ZFS to be running');
    const file = join(scratch(), 'pool');
    writeFileSync(file, '');
    truncateSync(file, 2048 * MiB);
    const unique = `axiomtest${randomBytes(6).toString('hex')}`;
    zpool('create', '-m', 'none', unique, file);
    name = unique;
  });
  after(async () => {
    if (name) await eventually('the pool was idle', () => spawnSync(findTool('zpool'), ['destroy', name]).status === 0);
  });
  return () => name;
}

export class ZfsStore extends TestStore {
  dataset;

  constructor(pool) {
    super();
    this.dataset = `${pool}/s${randomBytes(4).toString('hex')}`;
  }

  static on(pool, ...flags) {
    const store = new ZfsStore(pool);
    store.ok(...store.setup, ...flags);
    return store;
  }

  get setup() {
    return ['setup', '--backend', 'zfs', '--dataset', this.dataset];
  }

  /** Its datasets and snapshots, without the store's own name in front. */
  datasets(below = '') {
    const names = zfs('list', '-H', '-r', '-t', 'all', '-o', 'name', `${this.dataset}${below}`).split('\n');
    return names.slice(1).map((name) => name.slice(this.dataset.length + 1));
  }

  /** Asks the file system itself, since zfs-fuse misreports the property. */
  isReadOnly(path = 'store') {
    try {
      chmodSync(this.path(path), statSync(this.path(path)).mode);
      return false;
    } catch (error) {
      if (error.code === 'EROFS') return true;
      throw error;
    }
  }

  /** Opens a read-only dataset for `work`, as an intruder with root would. */
  byHand(work, part = 'store') {
    zfs('set', 'readonly=off', `${this.dataset}/${part}`);
    work();
    zfs('set', 'readonly=on', `${this.dataset}/${part}`);
  }

  findings() {
    return this.run('--json', 'audit').json.findings;
  }

  expectClean() {
    expect(this.findings()).to.deep.equal([]);
  }

  names() {
    return this.json('list').map(({ name }) => name);
  }

  types() {
    return this.events().map(({ type }) => type);
  }
}

/** A package that no compression shrinks. */
export function bulkyPackage(name, mebibytes) {
  const directory = writePackage(name);
  writeFileSync(join(directory, 'root', `${name}.data`), randomBytes(mebibytes * MiB));
  return directory;
}

/**
 * Puts a shell script in front of `zfs`. In it, `real` runs the true program and `$HERE` is the script's folder.
 * `calls()` gives the arguments of each call so far.
 */
export function wrapZfs(body) {
  const folder = scratch();
  const head = `#!/bin/sh\nHERE='${folder}'\nreal() { '${findTool('zfs')}' "$@"; }\necho "$*" >>"$HERE/calls"\n`;
  writeFileSync(join(folder, 'zfs'), `${head}${body}\n`, { mode: 0o755 });
  const log = join(folder, 'calls');
  return {
    folder,
    env: { PATH: `${folder}:${process.env.PATH}` },
    calls: () => (existsSync(log) ? readFileSync(log, 'utf8').trimEnd().split('\n') : []),
  };
}
