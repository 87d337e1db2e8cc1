import { execFileSync } from 'node:child_process';
import { hash } from 'node:crypto';
import {
  chmodSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';

import Sqlite from 'better-sqlite3';
import { expect } from 'chai';

import { axiom, expectFailure, expectOk } from './cli.js';
import { scratch } from './scratch.js';

/**
 * Writes an unsigned package directory. `files` maps a path to its text (executable if it starts with `#!`) or to
 * `{ link }`; `deps` maps a name to a constraint; `manifest` adds fields. By default it holds a program that prints
 * its own name and version.
 */
export function writePackage(name, version = '1.0', { files, deps, manifest } = {}) {
  const directory = join(scratch(), name);
  mkdirSync(join(directory, 'root'), { recursive: true });
  writeFileSync(
    join(directory, 'manifest.yaml'),
    JSON.stringify({ name, version, description: `The ${name} package`, ...manifest }),
  );
  if (deps) {
    const dependencies = Object.entries(deps).map(([needed, constraint]) => ({ name: needed, version: constraint }));
    writeFileSync(join(directory, 'deps.yaml'), JSON.stringify({ dependencies }));
  }
  for (const [path, content] of Object.entries(files ?? { [`bin/${name}`]: `#!/bin/sh\necho ${name} ${version}\n` })) {
    const file = join(directory, 'root', path);
    mkdirSync(dirname(file), { recursive: true });
    if (typeof content.link === 'string') symlinkSync(content.link, file);
    else writeFileSync(file, content, { mode: String(content).startsWith('#!') ? 0o755 : 0o644 });
  }
  return directory;
}

/** A store driven through the built CLI. */
export class TestStore {
  root;
  /** The key that `trustKey` made last: `{ id, priv, pub }`. */
  key;

  constructor(root = join(scratch(), 'store')) {
    this.root = root;
  }

  static create() {
    const store = new TestStore();
    store.ok('setup');
    return store;
  }

  path(...parts) {
    return join(this.root, ...parts);
  }

  /** Arguments, then optionally spawn's options. */
  run(...args) {
    const options = typeof args.at(-1) === 'object' ? args.pop() : {};
    return axiom(args, { ...options, env: { AXIOM_ROOT: this.root, ...options.env } });
  }

  ok(...args) {
    return expectOk(this.run(...args));
  }

  json(...args) {
    return this.ok('--json', ...args).json;
  }

  /** Returns the error. */
  fails(status, code, ...args) {
    return expectFailure(this.run('--json', ...args), status, code);
  }

  trustKey(name = 'signer') {
    const base = join(scratch(), name);
    this.ok('key-generate', '--output', base);
    const { id } = this.json('key-add', `${base}.pub`);
    return (this.key = { id, priv: `${base}.priv`, pub: `${base}.pub` });
  }

  /** Signs package directories with `this.key`, making one if need be, and imports them. */
  importSigned(...directories) {
    const { priv } = this.key ?? this.trustKey();
    for (const directory of directories) this.ok('sign', directory, '--key', priv);
    return this.json('import', ...directories);
  }

  /** Makes a profile and an environment, both called `name`. */
  realize(name, ...packages) {
    this.ok('profile-create', name);
    this.ok('profile-add-package', name, ...packages);
    this.ok('resolve', name);
    return this.json('realize', name, name);
  }

  /** The event bodies, read straight from the database. */
  events() {
    return this.sql((database) => database.prepare('SELECT record FROM events ORDER BY seq').pluck().all()).map(
      (record) => JSON.parse(record).event,
    );
  }

  sql(work) {
    const database = new Sqlite(this.path('log/events.db'));
    try {
      return work(database);
    } finally {
      database.close();
    }
  }

  /** As `sql`, with the append-only triggers out of the way. */
  tamper(work) {
    return this.sql((database) => {
      const triggers = database.prepare("SELECT name, sql FROM sqlite_master WHERE type = 'trigger'").all();
      for (const { name } of triggers) database.exec(`DROP TRIGGER ${name}`);
      work(database);
      for (const { sql } of triggers) database.exec(sql);
    });
  }
}

/** Writes to a read-only file in place, so its hard links change too. */
export function overwrite(path, content, mode = 0o444) {
  chmodSync(path, 0o644);
  writeFileSync(path, content);
  chmodSync(path, mode);
}

export function copyStore(original) {
  const copy = new TestStore();
  execFileSync('cp', ['-a', original.root, copy.root]);
  return Object.assign(copy, { key: original.key });
}

/** Every path below `root` with its mode and contents, to show that nothing changed. */
export function fingerprint(root) {
  const stats = lstatSync(root);
  if (stats.isSymbolicLink()) return readlinkSync(root);
  if (stats.isFile()) return `${stats.mode} ${hash('sha256', readFileSync(root))}`;
  return {
    mode: stats.mode,
    entries: Object.fromEntries(readdirSync(root).map((name) => [name, fingerprint(join(root, name))])),
  };
}

export function expectSound(store) {
  expect(store.run('log', 'verify', '--full', '--json').json).to.deep.include({ ok: true, findings: [] });
  expect(store.run('audit', '--json').json).to.deep.include({ ok: true, findings: [] });
}
