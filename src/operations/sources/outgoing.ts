// What leaves a store, for a cache or a bundle. Nothing unsigned, revoked or damaged does.
import { availableParallelism } from 'node:os';
import { join } from 'node:path';

import { packageLabel } from '../../events/catalogue/packages.js';
import { parseListing } from '../../packages/listing.js';
import { allPackages, comparePackages, findPackage } from '../../projections/find-packages.js';
import { packagePath } from '../../projections/paths.js';
import type { PackageRow } from '../../projections/rows.js';
import type { State } from '../../projections/state.js';
import { documentsOf } from '../../rules/admission.js';
import { withoutConfigured } from '../../rules/configured.js';
import { storeSource } from '../../rules/profiles.js';
import { usablePackages } from '../../rules/usable-packages.js';
import { closureOf } from '../../sources/closure.js';
import { candidateOf, type Entry } from '../../sources/entry.js';
import { cacheError } from '../../sources/errors.js';
import { checkPackages } from '../../store/check-packages.js';
import { writeArchive } from '../../store/files/write-archive.js';
import { Store } from '../../store/store.js';
import { measureFile } from '../../system/hashed-file.js';
import { inParallel } from '../../system/in-parallel.js';
import { whileInterruptible } from '../../system/interrupt.js';
import type { Reporter } from '../../system/reporter.js';
import { standingOf } from '../../trust/standing.js';
import { abridge } from '../../validation/text.js';
import type { Context } from '../context.js';

export interface Selection {
  /** None means every package that is fit to leave. */
  packages: readonly string[];
  withDependencies: boolean;
}

/** Runs `work` on the selected packages. It holds no lock, so the store's owner is never kept waiting. */
export function withOutgoing<Result>(
  { layout, reporter }: Context,
  selection: Selection,
  work: (store: Store, rows: PackageRow[]) => Promise<Result>,
): Promise<Result> {
  return whileInterruptible(async () => {
    const store = new Store(layout);
    try {
      const rows = store.snapshot(() => {
        store.assertCurrent();
        return selectOutgoing(store.state, selection, reporter);
      });
      return await work(store, rows);
    } finally {
      store.close();
    }
  });
}

function selectOutgoing(state: State, { packages, withDependencies }: Selection, reporter: Reporter): PackageRow[] {
  if (packages.length === 0) return everyFitPackage(state, reporter);
  const named = usablePackages(
    state,
    packages.map((wanted) => findPackage(state, wanted)),
  );
  const wanted = named.map((row) => ({ name: row.name, among: [candidateOf(row)] }));
  const ids = withDependencies ? closureOf(wanted, storeSource(state)) : named.map(({ id }) => id);
  const rows = [...new Set(ids)].flatMap((id) => state.packages.get(id) ?? []).sort(comparePackages);
  const unsigned = rows.filter((row) => row.unsigned).map(packageLabel);
  if (unsigned.length === 0) return rows;
  const message = `no store would accept what is not signed: ${abridge(unsigned)}`;
  throw cacheError('package_unsigned', message, 'Sign it with `axiom sign`, and import it again.');
}

function everyFitPackage(state: State, reporter: Reporter): PackageRow[] {
  // Each store makes its own configured packages, and trusts no other's.
  const rows = withoutConfigured(allPackages(state));
  const having = (status: string): PackageRow[] => rows.filter((row) => standingOf(row, state.keys).status === status);
  for (const status of ['unsigned', 'revoked']) {
    const unfit = having(status).map(packageLabel);
    if (unfit.length > 0) reporter.warn(`left out as ${status}: ${abridge(unfit)}`);
  }
  return having('signed');
}

/** Writes each package's archive into `folder`, at `stagedArchive`, and returns their entries in order. */
export async function archivePackages(
  { layout, reporter }: Context,
  { log }: Store,
  rows: readonly PackageRow[],
  folder: string,
): Promise<Entry[]> {
  const blob = (digest: string): Uint8Array => log.blob(digest);
  const differences = await checkPackages(layout, rows, blob, reporter);
  const damaged = rows.filter((_, at) => differences[at]?.length !== 0).map(packageLabel);
  if (damaged.length > 0) {
    const message = `damaged in this store, so nothing was published: ${abridge(damaged)}`;
    throw cacheError('package_damaged', message, 'Run `axiom audit`, then import a good copy.');
  }

  const progress = reporter.progress(
    'Packing',
    'bytes',
    rows.reduce((sum, { size }) => sum + size, 0),
  );
  const made = new Map<string, Entry>();
  let done = 0;
  await inParallel(
    rows.toSorted((a, b) => b.size - a.size),
    availableParallelism(),
    async (row) => {
      const path = stagedArchive(folder, row);
      const documents = documentsOf(row, blob);
      await writeArchive(layout.path(packagePath(row)), parseListing(documents.listing), documents, path);
      const { id, content, metadata, signers, blobs } = row;
      const { signatures, provenance } = blobs;
      made.set(id, { id, content, metadata, signers, signatures, provenance, archive: await measureFile(path) });
      progress.update((done += row.size));
    },
  ).finally(() => progress.finish());
  return rows.flatMap(({ id }) => made.get(id) ?? []);
}

export function stagedArchive(folder: string, { id }: { id: string }): string {
  return join(folder, `${id}.tar.gz`);
}
