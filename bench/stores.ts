// Stores to measure, made through Axiom's own write path.
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';

import { nodeCrypto } from '../src/crypto/node.js';
import { newOperationId } from '../src/operations/context.js';
import { setRequests } from '../src/operations/environments/profiles.js';
import { mutate } from '../src/operations/mutate.js';
import { importPackages } from '../src/operations/packages/import.js';
import type { Change } from '../src/operations/write-path/change.js';
import { identify } from '../src/packages/statement.js';
import { readPackage } from '../src/store/files/stage-packages.js';
import { Layout } from '../src/store/layout.js';
import { silentReporter } from '../src/system/reporter.js';
import { signDetached, withSignature } from '../src/trust/signing.js';
import { openSigningKey } from '../src/trust/signing-key.js';
import { axiom, type Command, newStore, run, scratch, signingKey } from './measure.js';

const BATCH = 10_000;

/** Signed packages of one file each, named p0, p1 and so on. */
export async function smallPackages(from: number, to: number): Promise<string[]> {
  const key = await openSigningKey(signingKey());
  const directories = [];
  for (let index = from; index < to; index++) {
    const directory = join(scratch, 'small', `p${index}`);
    directories.push(directory);
    if (existsSync(directory)) continue;
    mkdirSync(join(directory, 'root'), { recursive: true });
    writeFileSync(join(directory, 'manifest.yaml'), `name: p${index}\nversion: 1.0\ndescription: Package ${index}\n`);
    writeFileSync(join(directory, 'root', `p${index}`), `${index}\n`);
    const { documents } = await readPackage(directory, silentReporter);
    const signature = signDetached(key, identify(nodeCrypto, documents).statement);
    writeFileSync(join(directory, 'signature.yaml'), withSignature(nodeCrypto, documents, signature).bytes);
  }
  return directories;
}

export async function storeOfPackages(name: string, packages: number): Promise<string> {
  const root = newStore(name);
  for (let from = 0; from < packages; from += 1000) {
    const directories = await smallPackages(from, Math.min(packages, from + 1000));
    await importPackages(contextOf(root), directories, { allowUnsigned: false });
  }
  return root;
}

export function contextOf(root: string) {
  return { layout: new Layout(root), reporter: silentReporter, command: 'bench', op: newOperationId() };
}

/** A third each of profile changes, rollbacks and audited commands. */
function addEverydayEvent(change: Change): void {
  const seq = change.nextSeq();
  const turn = Math.floor(seq / 3);
  if (seq % 3 === 0) setRequests(change, 'edited', [{ name: `p${turn % 10_000}`, version: '*' }]);
  else if (seq % 3 === 1) change.emit({ type: 'env.rolled_back', data: { name: 'env', generation: 1 + (turn % 2) } });
  else change.emit({ type: 'command.invoked', data: { command: 'show', arguments: [`p${turn}`, '--audit'] } });
}

export async function storeWith(name: string, packages: number, events: number): Promise<string> {
  const root = await storeOfPackages(name, packages);
  for (const command of [
    ['profile-create', 'edited'],
    ['install', 'p0', '--env', 'env'],
    ['realize', 'env', 'env', '--force'],
  ])
    run(axiom(root, ...command));
  for (let size = 0; size < events;) {
    await mutate(contextOf(root), (change) => {
      size = Math.min(events, change.from + BATCH);
      while (change.nextSeq() < size) addEverydayEvent(change);
    });
  }
  return root;
}

/** Makes the command line that runs one build of Axiom on a store. */
export type Build = (root: string, ...args: string[]) => Command;

/** `script` is that build's bin/run.js. */
export function otherBuild(script: string): Build {
  return (root, ...args) => [process.execPath, resolve(script), ...args, '--root', root];
}

/** An older build cannot open a newer one's store, so each makes its own. */
export function storeMadeBy(build: Build, name: string, packages: string[]): string {
  const root = join(scratch, name);
  run(build(root, 'setup'));
  run(build(root, 'key-add', signingKey().replace(/priv$/, 'pub')));
  run(build(root, 'import', ...packages));
  return root;
}
