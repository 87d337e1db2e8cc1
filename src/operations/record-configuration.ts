// The files in etc/ are the one input that is edited in place, so each change first records any edit to them. A file
// that is broken never goes into the log, since nothing has checked that it holds no secret.
import { nodeCrypto } from '../crypto/node.js';
import { digestOf } from '../crypto/primitives.js';
import type { Draft } from '../events/catalogue.js';
import { recordedConfiguration, type RecordedFile } from '../projections/configuration.js';
import type { State } from '../projections/state.js';
import { parseCacheFile } from '../rules/cache-file.js';
import { type ConfigFile, readConfigFile } from '../store/config-file.js';
import { statOf } from '../store/durable.js';
import { toAxiomError } from '../system/errors.js';
import { parsePolicy } from '../trust/policy.js';
import { DEFAULT_POLICY } from '../trust/policy-schema.js';
import { parseWitnessConfiguration } from '../witness/configuration.js';
import type { Change } from './write-path/change.js';

interface Treatment {
  name: string;
  /** Parses the file, which is absent once deleted, and returns the event that records it. */
  draft: (file: ConfigFile | undefined, blobs: { file?: string }, change: Change) => Draft;
  /** What a broken file means for a change that does not use it. Without this, it stops the change. */
  whenBroken?: { consequence: string; countsAsAbsent: boolean };
}

const TREATMENTS: Treatment[] = [
  {
    name: 'policy.yaml',
    draft: (file, blobs, change) => {
      const policy = file ? parsePolicy(file.bytes, file.path) : DEFAULT_POLICY;
      return { type: 'policy.changed', data: { blobs: { ...blobs, policy: change.addJsonBlob(policy) } } };
    },
  },
  {
    name: 'cache.yaml',
    draft: (file, blobs) => ({
      type: 'cache.configured',
      data: { caches: file ? parseCacheFile(file.bytes, file.path) : [], blobs },
    }),
    whenBroken: { consequence: 'no cache is used', countsAsAbsent: false },
  },
  {
    name: 'witnesses.yaml',
    draft: (file, blobs) => {
      const witnesses = file ? parseWitnessConfiguration(file.bytes, file.path).witnesses : [];
      return { type: 'witnesses.changed', data: { names: witnesses.map(({ key }) => key.name), blobs } };
    },
    // Dropping a witness is the first step in rewriting a log, so it is an event however it comes about.
    whenBroken: { consequence: 'no witness is asked', countsAsAbsent: true },
  },
];

/** There is a step for each file, so that a revocation which gets past a broken one still records the others. */
export const recordConfiguration = TREATMENTS.map((treatment) => (change: Change): void => {
  const { layout, reporter } = change.context;
  const { name, whenBroken } = treatment;
  try {
    record(change, treatment, readConfigFile(layout, name));
  } catch (error) {
    if (!whenBroken) throw error;
    reporter.warn(`${toAxiomError(error).message}; ${whenBroken.consequence} until that is corrected`);
    if (whenBroken.countsAsAbsent) record(change, treatment, undefined);
  }
});

/** The files in etc/ that the log records otherwise now than it did in `past`. */
export function configurationSince(state: State, past: State): RecordedFile[] {
  const now = recordedConfiguration(state);
  return recordedConfiguration(past).filter(({ digest }, index) => digest !== now[index]?.digest);
}

/** Puts a file of an earlier moment back in force, and on the disk. The one that it replaces goes to quarantine. */
export function restoreConfiguration(change: Change, { path, digest }: RecordedFile): void {
  const location = change.context.layout.locate(path);
  const file = digest === undefined ? undefined : { path: location, bytes: change.blob(digest) };
  for (const treatment of TREATMENTS) if (path === `etc/${treatment.name}`) record(change, treatment, file);
  if (statOf(location)) change.quarantine(path, 'a rollback replaced it');
  if (digest) change.emit({ type: 'file.restored', data: { path, mode: 0o644, blobs: { content: digest } } });
}

function record(change: Change, { name, draft }: Treatment, file: ConfigFile | undefined): void {
  const recorded = recordedConfiguration(change.state).find(({ path }) => path === `etc/${name}`);
  if ((file && digestOf(nodeCrypto, file.bytes)) === recorded?.digest) return;
  change.emit(draft(file, file ? { file: change.addBlob(file.bytes) } : {}, change));
}
