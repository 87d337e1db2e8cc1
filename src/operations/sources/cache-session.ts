import type { Draft } from '../../events/catalogue.js';
import { lastIndexOf } from '../../projections/caches.js';
import type { State } from '../../projections/state.js';
import { INDEX_FILE, type VerifiedIndex, verifyIndex } from '../../sources/cache/cache-index.js';
import { keyOfCache } from '../../sources/cache/cache-key.js';
import { cacheFilePath } from '../../sources/cache/config.js';
import { Remote } from '../../sources/cache/remote.js';
import type { Entry } from '../../sources/entry.js';
import { cacheError } from '../../sources/errors.js';
import { chooseOffers, isForLackOfPackages, nameOf, type Offer } from '../../sources/offers.js';
import { readStore } from '../../store/store.js';
import { about, type AxiomError, Exit, toAxiomError } from '../../system/errors.js';
import { interruption } from '../../system/interrupt.js';
import { truncate } from '../../validation/text.js';
import type { Context } from '../context.js';
import type { Change } from '../write-path/change.js';
import { cachesOf } from './read-caches.js';

export interface RemoteOffer extends Offer {
  readonly remote: Remote;
  readonly index: VerifiedIndex;
}

/** Picks ids from the store and the entries. It is called several times, so it changes nothing. */
export type ChooseEntries = (state: State, entries: readonly Entry[]) => readonly string[];

interface Failure {
  remote: Remote;
  error: AxiomError;
  /** The package that it was for. Without one, the cache's index failed. */
  name?: string;
}

/** What one command has learned from the caches: what they offer, and how they have failed. */
export class CacheSession {
  private readonly indexes = new Map<Remote, VerifiedIndex>();
  private readonly failures: Failure[] = [];
  /** These stay on offer, whatever becomes of their cache. */
  readonly delivered = new Set<Entry>();

  private constructor(
    private readonly context: Context,
    private readonly remotes: readonly Remote[],
  ) {}

  /** Reads every index, all at once, and runs `work`. Failures that it got past become warnings. */
  static async run<Result>(
    context: Context,
    work: (session: CacheSession) => Result | Promise<Result>,
  ): Promise<Result> {
    const { layout, reporter } = context;
    const path = cacheFilePath(layout);
    // A store that is not there is a better thing to report than its lack of caches.
    const remotes = readStore(layout, () => cachesOf(layout)).map((cache) => new Remote(cache, path));
    if (remotes.length === 0) {
      throw cacheError('no_caches', `${path} names no cache`, 'Add one with `axiom cache-add URL --trust KEY`.');
    }
    const session = new CacheSession(context, remotes);
    let thrown: unknown;
    try {
      await Promise.all(remotes.map((remote) => session.readIndex(remote)));
      return await work(session);
    } catch (error) {
      throw (thrown = error);
    } finally {
      for (const error of new Set(session.failures.map((failure) => failure.error))) {
        if (error !== thrown) reporter.warn(error.message);
      }
    }
  }

  /** What can still be had, highest priority first. A cache that failed over one version offers no other instead. */
  offers(): RemoteOffer[] {
    return this.remotes.flatMap((remote) => this.offersOf(remote));
  }

  /** Whether another cache could still stand in for this one. */
  hasRival(offer: RemoteOffer): boolean {
    return this.remotes.some(
      (remote) => remote !== offer.remote && this.offersOf(remote).some((other) => nameOf(other) === nameOf(offer)),
    );
  }

  /** Where nothing fits and a cache has failed, that failure is the cause to report. */
  choose(choose: ChooseEntries): RemoteOffer[] {
    try {
      return readStore(this.context.layout, ({ state }) =>
        chooseOffers(this.offers(), (entries) => choose(state, entries)),
      );
    } catch (error) {
      throw (isForLackOfPackages(error) && this.worstFailure()) || error;
    }
  }

  assertAnyAnswered(): void {
    const failure = this.worstFailure();
    if (failure && this.indexes.size === 0) throw failure;
  }

  /** Fails unless every package that a cache failed to deliver has been taken from another. */
  assertMadeUpFor(chosen: readonly RemoteOffer[]): void {
    const names = new Set(chosen.map(nameOf));
    const failure = worstOf(this.failures.filter(({ name }) => name !== undefined && !names.has(name)));
    if (failure) throw failure;
  }

  fail(remote: Remote, error: unknown, name?: string): void {
    interruption.throwIfAborted();
    this.failures.push({ remote, name, error: toAxiomError(error).about(remote.cache.url) });
  }

  isFailure(error: unknown): boolean {
    return this.failures.some((failure) => failure.error === error);
  }

  /** An event for each index that is newer than the last, and for each refusal. */
  news(state: State): Draft[] {
    const drafts: Draft[] = [];
    for (const remote of this.remotes) {
      const acceptedIndex = this.indexes.get(remote)?.acceptedIndex;
      if (acceptedIndex && acceptedIndex.serial > (lastIndexOf(state, acceptedIndex)?.serial ?? -1)) {
        drafts.push({ type: 'cache.index_accepted', data: acceptedIndex });
      }
      const refused = this.failures.filter((each) => each.remote === remote && isRefusal(each));
      for (const { code, message } of new Set(refused.map(({ error }) => error))) {
        const refusal = { command: this.context.command, code, message: truncate(message, 2000) };
        drafts.push({ type: 'cache.refused', data: { url: remote.cache.url, ...refusal } });
      }
    }
    return drafts;
  }

  record(change: Change): void {
    for (const draft of this.news(change.state)) change.emit(draft);
  }

  private offersOf(remote: Remote): RemoteOffer[] {
    const index = this.indexes.get(remote);
    if (!index) return [];
    const failed = new Set(this.failures.filter((each) => each.remote === remote).map(({ name }) => name));
    return index.packages
      .map((entry) => ({ entry, remote, index, priority: remote.cache.priority }))
      .filter((offer) => this.delivered.has(offer.entry) || !(remote.isDead || failed.has(nameOf(offer))));
  }

  private async readIndex(remote: Remote): Promise<void> {
    const { layout } = this.context;
    try {
      readStore(layout, ({ state }) => keyOfCache(remote.cache, state));
      const bytes = await remote.index();
      const verify = (state: State): VerifiedIndex => verifyIndex(bytes, remote.cache, state, new Date());
      const index = about(remote.urlOf(INDEX_FILE).href, () => readStore(layout, ({ state }) => verify(state)));
      this.indexes.set(remote, index);
    } catch (error) {
      this.fail(remote, error);
    }
  }

  /** A cache that merely could not be reached explains a missing package only if no other answered. */
  private worstFailure(): AxiomError | undefined {
    const { failures, indexes } = this;
    return worstOf(failures.filter((each) => isRefusal(each) || each.name !== undefined || indexes.size === 0));
  }
}

/** A malformed package is refused on the record, as `import` refuses one. */
function isRefusal({ error: { exit }, name }: Failure): boolean {
  return exit === Exit.security || exit === Exit.limit || (exit === Exit.usage && name !== undefined);
}

function worstOf(failures: readonly Failure[]): AxiomError | undefined {
  const errors = failures
    .toSorted((a, b) => b.remote.cache.priority - a.remote.cache.priority)
    .map(({ error }) => error);
  return errors.find(({ exit }) => exit === Exit.security) ?? errors[0];
}
