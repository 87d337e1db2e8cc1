// Debian's PostgreSQL in a temporary folder, on a socket of its own and no port.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';

import pg from 'pg';

import { NOBODY } from './cli.js';
import { isRoot, skipBecause } from './requires.js';
import { scratch } from './scratch.js';

const VERSIONS = '/usr/lib/postgresql';

/** Call with mocha's `this`. `newDatabase` gives the address of an empty database. */
export async function startPostgres(context) {
  const version =
    existsSync(VERSIONS) && readdirSync(VERSIONS).find((name) => existsSync(join(VERSIONS, name, 'bin/initdb')));
  if (!version) skipBecause(context, 'needs postgresql');
  const folder = scratch();
  // It refuses to run as root.
  if (isRoot) chownSync(folder, NOBODY.uid, NOBODY.gid);
  const options = { cwd: folder, env: {}, ...(isRoot && NOBODY) };
  const program = (name) => join(VERSIONS, version, 'bin', name);
  execFileSync(program('initdb'), ['-D', 'data', '-U', 'axiom', '-A', 'trust', '-E', 'UTF8', '--no-sync'], options);
  const settings = ['-D', 'data', '-k', folder, '-c', 'listen_addresses=', '-c', 'fsync=off'];
  const server = spawn(program('postgres'), settings, { ...options, stdio: ['ignore', 'ignore', 'pipe'] });
  const ended = once(server, 'exit');
  await new Promise((resolve, reject) => {
    let said = '';
    server.stderr.on('data', (text) => (said += text).includes('ready to accept') && resolve());
    ended.then(() => reject(new Error(said)));
  });

  const urlOf = (name) => `postgres://axiom@/${name}?host=${folder}`;
  const admin = new pg.Client(urlOf('postgres'));
  await admin.connect();
  let count = 0;
  return {
    async newDatabase() {
      await admin.query(`CREATE DATABASE fleet${++count}`);
      return urlOf(`fleet${count}`);
    },
    async stop() {
      await admin.end();
      server.kill('SIGQUIT');
      await ended;
    },
  };
}
