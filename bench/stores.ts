// Stores to measure, made through Axiom's own write path.
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';

import { nodeCrypto } from '../src/crypto/node.js';
import type { Draft } from '../src/events/catalogue.js';
import { newOperationId } from '../src/operations/context.js';
import { setRequests, versionOf } from '../src/operations/environments/profiles.js';
import { mutate, preview } from '../src/operations/mutate.js';
import { importPackages } from '../src/operations/packages/import.js';
import type { Change } from '../src/operations/write-path/change.js';
import { seal, verifiedHead } from '../src/operations/write-path/commit.js';
import { identify } from '../src/packages/statement.js';
import { evolve } from '../src/projections/evolve.js';
import { findProfile } from '../src/projections/profiles.js';
import { storeOf } from '../src/projections/store.js';
import { listedChanges } from '../src/rules/events/profiles.js';
import { readPackage } from '../src/store/files/stage-packages.js';
import { Layout } from '../src/store/layout.js';
import { readLogKey } from '../src/store/log-key.js';
import { readStore } from '../src/store/store.js';
import { transact } from '../src/store/transaction.js';
import { silentReporter } from '../src/system/reporter.js';
import { signDetached, withSignature } from '../src/trust/signing.js';
import { openSigningKey } from '../src/trust/signing-key.js';
import { axiom, type Command, newStore, remove, run, scratch, type Settings, signingKey } from './measure.js';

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

/** The store of that name that an earlier run left in `keep`, or else the one that `make` makes under the given path. */
export async function keptStore(
  { keep = scratch }: Settings,
  name: string,
  make: (root: string) => Promise<unknown>,
): Promise<string> {
  const root = resolve(keep, name);
  if (existsSync(`${root}.done`)) return root;
  remove(root);
  await make(root);
  writeFileSync(`${root}.done`, '');
  return root;
}

export function contextOf(root: string) {
  return { layout: new Layout(root), reporter: silentReporter, command: 'bench', op: newOperationId() };
}

/**
 * A third each of profile changes, rollbacks and audited commands. `left` counts down to 0, where the profile and the
 * environment are back as they were, so that nothing on disk has to change.
 */
function everydayEvent(change: Change, left: number): Draft {
  const turn = Math.floor(left / 3);
  if (left % 3 === 0) return { type: 'command.invoked', data: { command: 'show', arguments: [`p${turn}`, '--audit'] } };
  if (left % 3 === 1) return { type: 'env.rolled_back', data: { name: 'env', generation: 2 - (turn % 2) } };
  const before = findProfile(change.state, 'edited');
  const packages = [{ name: `p${turn % 10_000}`, version: '*' }];
  const version = versionOf(change, { ...before, packages });
  return { type: 'profile.changed', data: { ...version, ...listedChanges(before.packages, packages) } };
}

/** Signs and stores events as a commit does. It skips the rules and the publish, which would take longer than the rest. */
async function addEverydayEvents(root: string, size: number): Promise<void> {
  const { events } = await mutate(contextOf(root), (change) =>
    setRequests(change, 'edited', [{ name: 'p0', version: '*' }]),
  );
  const [template] = events;
  const spare = size - template.seq - 1;
  for (let left = spare - 1; left >= 0;) {
    const { result: commit } = await preview(contextOf(root), (change) => {
      const { state, context } = change;
      const head = readStore(context.layout, ({ log }) => verifiedHead(log, state));
      const projecting = { state, blob: (digest: string) => change.blob(digest) };
      for (; left >= 0 && change.events.length < BATCH; left--) {
        // The pattern repeats after six events, and audited commands fill up to its start.
        const draft = everydayEvent(change, left < spare - (spare % 6) ? left : 0);
        const event = { ...template, ...draft, seq: change.nextSeq(), time: change.now.toISOString() };
        evolve(event, projecting);
        change.events.push(event);
      }
      return seal(change, readLogKey(context.layout.logKey, storeOf(state).log_key), head);
    });
    transact(new Layout(root), commit);
  }
}

export async function storeWith(name: string, packages: number, events: number): Promise<string> {
  const root = await storeOfPackages(name, packages);
  for (const command of [
    ['profile-create', 'edited'],
    ['install', 'p0', '--env', 'env'],
    ['realize', 'env', 'env', '--force'],
  ])
    run(axiom(root, ...command));
  await addEverydayEvents(root, events);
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
