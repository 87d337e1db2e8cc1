import { mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';

import { nodeCrypto } from '../../crypto/node.js';
import { decideAdmission } from '../../rules/admission.js';
import { archivePath, type Entry, verifyIdentity } from '../../sources/entry.js';
import { nameOf } from '../../sources/offers.js';
import type { StagedPackage } from '../../store/files/stage-packages.js';
import type { Workspace } from '../../store/workspace.js';
import { about, AxiomError } from '../../system/errors.js';
import { inParallel } from '../../system/in-parallel.js';
import { silentReporter } from '../../system/reporter.js';
import type { Context } from '../context.js';
import { preview } from '../mutate.js';
import { stageArchives } from '../packages/stage-archives.js';
import type { CacheSession, ChooseEntries, RemoteOffer } from './cache-session.js';

export interface FetchPlan {
  choose: ChooseEntries;
  /** Those of the chosen that have to be downloaded. */
  lacking: (context: Context, chosen: RemoteOffer[]) => RemoteOffer[] | Promise<RemoteOffer[]>;
}

const PARALLEL_DOWNLOADS = 6;

/** Stages what the plan calls for. When a cache fails, it chooses again from what is left, until nothing is. */
export async function downloadChosen(
  context: Context,
  workspace: Workspace,
  session: CacheSession,
  plan: FetchPlan,
  first: RemoteOffer[],
): Promise<{ chosen: RemoteOffer[]; staged: StagedPackage[] }> {
  const ready = new Map<Entry, StagedPackage>();
  for (let chosen = first; ; chosen = session.choose(plan.choose)) {
    session.assertMadeUpFor(chosen);
    const unstaged = chosen.filter(({ entry }) => !ready.has(entry));
    const lacking = await plan.lacking(context, unstaged);
    const downloads = await download(context, workspace, session, lacking);
    const arrivals = await unpack(context, workspace, session, downloads);
    for (const { offer, staged } of await acceptable(context, session, arrivals)) {
      ready.set(offer.entry, staged);
      session.delivered.add(offer.entry);
    }
    if (lacking.every(({ entry }) => ready.has(entry))) {
      return { chosen, staged: chosen.flatMap(({ entry }) => ready.get(entry) ?? []) };
    }
  }
}

interface Download {
  offer: RemoteOffer;
  path: string;
  source: string;
}

type Arrival = Download & { staged: StagedPackage };

/** Those that arrived. The session is told of the others. */
async function download(
  { reporter }: Context,
  workspace: Workspace,
  session: CacheSession,
  offers: readonly RemoteOffer[],
): Promise<Download[]> {
  if (offers.length === 0) return [];
  const folder = mkdtempSync(join(workspace.directory(), 'downloads-'));
  const total = offers.reduce((sum, { entry }) => sum + entry.archive.size, 0);
  const progress = reporter.progress('Downloading', 'bytes', total);
  const arrived: Download[] = [];
  let done = 0;
  // The largest go first, so that none is left to run alone at the end.
  const queue = offers.toSorted((a, b) => b.entry.archive.size - a.entry.archive.size);
  await inParallel(queue, PARALLEL_DOWNLOADS, async (offer) => {
    const { entry, remote } = offer;
    const path = join(folder, entry.id);
    let counted = 0;
    try {
      await remote.download(entry, path, (received) => {
        progress.update((done += received - counted));
        counted = received;
      });
      arrived.push({ offer, path, source: remote.urlOf(archivePath(entry)).href });
    } catch (error) {
      // Our own disk's trouble is no reason to try another cache.
      if (!(error instanceof AxiomError)) throw error;
      rmSync(path, { force: true });
      session.fail(remote, error, nameOf(offer));
    }
  }).finally(() => progress.finish());
  return arrived;
}

/** Those that unpack. One that does not ends the command, unless another cache has a package of that name. */
async function unpack(
  context: Context,
  workspace: Workspace,
  session: CacheSession,
  downloads: readonly Download[],
): Promise<Arrival[]> {
  try {
    return await stageArchives(context, workspace, downloads);
  } catch (error) {
    const bad = downloads.find(({ source }) => error instanceof AxiomError && error.message.startsWith(source));
    if (!bad || !session.hasRival(bad.offer)) throw error;
    session.fail(bad.offer.remote, error, nameOf(bad.offer));
    const others = downloads.filter(({ path }) => path !== bad.path);
    return unpack(context, workspace, session, others);
  }
}

/** Those that are what was promised. The session is told of the others. */
async function acceptable(context: Context, session: CacheSession, arrivals: readonly Arrival[]): Promise<Arrival[]> {
  // The import has the last word. Asking early only gives another cache its turn.
  const { result } = await preview({ ...context, reporter: silentReporter }, ({ state, now }) =>
    arrivals.filter(({ offer, staged }) => {
      const { source, documents } = staged;
      try {
        about(source, () => {
          verifyIdentity(offer.entry, documents);
          if (session.hasRival(offer))
            decideAdmission(nodeCrypto, state, { documents, source, allowUnsigned: false, now });
        });
        return true;
      } catch (error) {
        session.fail(offer.remote, error, nameOf(offer));
        return false;
      }
    }),
  );
  return result;
}
