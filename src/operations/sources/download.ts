// Downloads, unpacks and checks the chosen packages. Each is unpacked while the others are still arriving.
import { mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';

import { nodeCrypto } from '../../crypto/node.js';
import { decideAdmission } from '../../rules/admission.js';
import type { Offer } from '../../sources/source.js';
import { newPackageDirectory, type StagedPackage } from '../../store/files/stage-packages.js';
import { syncTrees } from '../../store/files/sync-trees.js';
import { isWorthThreads, unpackHere, unpackingPool } from '../../store/files/unpacker.js';
import { readStore } from '../../store/store.js';
import type { Workspace } from '../../store/workspace.js';
import { about, AxiomError } from '../../system/errors.js';
import type { Measured } from '../../system/hashed-file.js';
import { inParallel } from '../../system/in-parallel.js';
import { silentReporter } from '../../system/reporter.js';
import { plural } from '../../validation/text.js';
import type { Context } from '../context.js';
import { preview } from '../mutate.js';
import { failureFrom, stagedFrom } from '../packages/stage-archives.js';
import type { Choose, SessionOptions, SourceSession } from './session.js';

export interface FetchPlan extends SessionOptions {
  choose: Choose;
  /** Those of the chosen that have to be downloaded. */
  lacking: (context: Context, chosen: Offer[]) => Offer[] | Promise<Offer[]>;
}

const PARALLEL_DOWNLOADS = 6;

/** Stages what the plan calls for. When a source fails, it chooses again from what is left, until nothing is. */
export async function downloadChosen(
  context: Context,
  workspace: Workspace,
  session: SourceSession,
  plan: FetchPlan,
  first: Offer[],
): Promise<{ chosen: Offer[]; staged: StagedPackage[] }> {
  const ready = new Map<Offer, StagedPackage>();
  for (let chosen = first; ; chosen = session.choose(plan.choose)) {
    session.assertMadeUpFor(chosen);
    const unstaged = chosen.filter((offer) => !ready.has(offer));
    const lacking = await plan.lacking(context, unstaged);
    const arrivals = await receive(context, workspace, session, lacking);
    for (const { offer, staged } of await admissible(context, session, arrivals)) {
      ready.set(offer, staged);
      session.delivered.add(offer);
    }
    if (lacking.every((offer) => ready.has(offer))) {
      const staged = chosen.flatMap((offer) => ready.get(offer) ?? []);
      await syncTrees(staged.map(({ directory }) => directory));
      return { chosen, staged };
    }
  }
}

interface Arrival {
  offer: Offer;
  staged: StagedPackage;
}

/** Returns the packages that arrived and are what was offered. The session is told of the others. */
async function receive(
  { layout, reporter }: Context,
  workspace: Workspace,
  session: SourceSession,
  offers: readonly Offer[],
): Promise<Arrival[]> {
  if (offers.length === 0) return [];
  const into = mkdtempSync(join(workspace.directory(), 'downloads-'));
  const total = offers.reduce((sum, { archive }) => sum + archive.size, 0);
  const progress = reporter.progress(`Fetching ${plural(offers.length, 'package')}`, 'bytes', total);
  const pool = isWorthThreads(offers.map(({ archive }) => archive.size)) ? unpackingPool() : undefined;
  const arrivals: Arrival[] = [];
  const unpacking: Promise<void>[] = [];
  const fatal: unknown[] = [];
  let done = 0;
  // Half of an archive's share of the bar is for its download, and half for its unpacking.
  const advance = (bytes: number): void => progress.update(Math.round((done += bytes / 2)));

  const fail = (offer: Offer, error: unknown): void => {
    // Our own disk's trouble is no reason to try another source.
    if (!(error instanceof AxiomError)) throw error;
    session.fail(offer.source, error, offer);
  };
  const stage = async (source: string): Promise<StagedPackage> => {
    const job = { source, directory: newPackageDirectory(into) };
    return { ...job, ...(await (pool ? pool.run(job) : unpackHere(job, () => undefined))) };
  };
  const unpack = async (offer: Offer, path: string, received: Measured): Promise<void> => {
    const { url, size } = offer.archive;
    const archive = { path, source: url.href };
    const staged = await stage(path).catch((thrown: unknown) => {
      const error = failureFrom([archive], thrown);
      if (!readStore(layout, ({ state }) => session.hasRival(offer, state))) throw error;
      fail(offer, error);
    });
    rmSync(path);
    advance(size);
    try {
      if (staged)
        arrivals.push({ offer, staged: about(url.href, () => offer.accept(stagedFrom(archive, staged), received)) });
    } catch (error) {
      fail(offer, error);
    }
  };
  const download = async (offer: Offer): Promise<void> => {
    if (fatal.length > 0) return;
    const path = join(into, offer.id);
    let counted = 0;
    let measured: Measured;
    try {
      measured = await offer.source.remote.download(offer.archive, path, (received) => {
        advance(received - counted);
        counted = received;
      });
    } catch (error) {
      rmSync(path, { force: true });
      return fail(offer, error);
    }
    unpacking.push(unpack(offer, path, measured).catch((error: unknown) => void fatal.push(error)));
  };

  try {
    // The largest go first, so that none is left to run alone at the end.
    const queue = offers.toSorted((a, b) => b.archive.size - a.archive.size);
    await inParallel(queue, PARALLEL_DOWNLOADS, download);
  } finally {
    await Promise.all(unpacking);
    await pool?.close();
    progress.finish();
  }
  if (fatal.length > 0) throw fatal[0];
  return arrivals;
}

/** The import has the last word on a package. Asking early only gives another source its turn. */
async function admissible(context: Context, session: SourceSession, arrivals: readonly Arrival[]): Promise<Arrival[]> {
  const { result } = await preview({ ...context, reporter: silentReporter }, ({ state, now }) =>
    arrivals.filter(({ offer, staged: { source, documents } }) => {
      // A converted package rests on an index that is not in the log yet, so it cannot be judged early.
      if (offer.source.kind !== 'cache' || !session.hasRival(offer, state)) return true;
      try {
        about(source, () => decideAdmission(nodeCrypto, state, { documents, source, allowUnsigned: false, now }));
        return true;
      } catch (error) {
        session.fail(offer.source, error, offer);
        return false;
      }
    }),
  );
  return result;
}
