import { activeRepositories } from '../../projections/repositories.js';
import type { State } from '../../projections/state.js';
import type { CandidateSource } from '../../resolver/candidate.js';
import { SourceFailure } from '../../sources/errors.js';
import { chooseOffers, isForLackOfPackages, nameOf, type Offers } from '../../sources/offers.js';
import { pruneKeptLists } from '../../sources/package-list.js';
import type { Evidence, Offer, Source, SourceIndex } from '../../sources/source.js';
import { readStore } from '../../store/store.js';
import { about, type AxiomError, errorCode, errorMessage, Exit, toAxiomError } from '../../system/errors.js';
import { interruption } from '../../system/interrupt.js';
import { truncate } from '../../validation/text.js';
import type { Context } from '../context.js';
import { mutate } from '../mutate.js';
import type { Change } from '../write-path/change.js';

/** Picks ids from the store and what is offered. It is called several times, so it changes nothing. */
export type Choose = (state: State, offered: CandidateSource) => readonly string[];

export interface SessionOptions {
  /** Fail if any source cannot be asked. An upgrade that skipped one would look like a host that is up to date. */
  needsEverySource?: boolean;
}

interface Failure {
  source: Source;
  error: AxiomError;
  /** The package that it was for. Without one, the source's index failed. */
  offer?: Offer;
}

/** What one command has learned from the sources: what they offer, and how they have failed. */
export class SourceSession {
  private readonly indexes = new Map<Source, SourceIndex>();
  private readonly failures: Failure[] = [];
  /** The failure that ends the command, which needs no warning as well. */
  private readonly fatal = new Set<unknown>();
  /** These stay on offer, whatever becomes of their source. */
  readonly delivered = new Set<Offer>();

  private constructor(
    private readonly context: Context,
    private readonly sources: readonly Source[],
    private readonly options: SessionOptions,
  ) {}

  /** Reads every index, all at once, and runs `work`. Failures that it got past become warnings. */
  static async run<Result>(
    context: Context,
    sources: readonly Source[],
    options: SessionOptions,
    work: (session: SourceSession) => Result | Promise<Result>,
  ): Promise<Result> {
    const session = new SourceSession(context, sources, options);
    try {
      await Promise.all(sources.map((source) => session.readIndex(source)));
      return await work(session);
    } catch (error) {
      session.fatal.add(error);
      throw error;
    } finally {
      for (const error of new Set(session.failures.map((failure) => failure.error))) {
        if (!session.fatal.has(error)) context.reporter.warn(error.message);
      }
    }
  }

  /** Fails if no source answered. The highest priority comes first. */
  search(text: string, state: State): Offer[] {
    const failure = this.worstFailure();
    if (failure && this.indexes.size === 0) throw failure;
    return this.sources.flatMap((source) => this.indexes.get(source)?.search(text, state) ?? []);
  }

  /** Whether another source could still stand in for this one. */
  hasRival(offer: Offer, state: State): boolean {
    return this.offers(state)
      .offersFor(nameOf(offer))
      .some((other) => other.source !== offer.source && this.mayReplace(other, offer));
  }

  /** Where nothing fits and a source has failed, that failure is the cause to report. */
  choose(choose: Choose): Offer[] {
    this.assertMayGoOn();
    try {
      return readStore(this.context.layout, ({ state }) =>
        chooseOffers(this.offers(state), (offered) => choose(state, offered)),
      );
    } catch (error) {
      throw (isForLackOfPackages(error) && this.worstFailure()) || error;
    }
  }

  /** Fails unless every package that a source failed to deliver has been taken from another. */
  assertMadeUpFor(chosen: readonly Offer[]): void {
    const lost = this.failures.filter(({ offer }) => offer && !chosen.some((other) => this.mayReplace(other, offer)));
    const failure = worstOf(lost);
    if (failure) throw failure;
  }

  /** Fails if a repository was refused, or if a source that is needed could not be asked. */
  assertMayGoOn(): void {
    const refusal = worstOf(this.failures.filter((each) => each.source.kind === 'repository' && isRefusal(each)));
    if (refusal) throw refusal;
    const unasked = this.options.needsEverySource ? this.failures.filter(({ offer }) => !offer) : [];
    const worst = worstOf(unasked);
    if (!worst) return;
    this.fatal.add(worst);
    const names = unasked.map(({ source }) => source.name);
    throw new SourceFailure(worst, names, `${worst.hint} To go on with what the store has, add --offline.`);
  }

  /** Fails with this hint if the source of that name failed. */
  assertAnswered(name: string, hint: string): void {
    const failure = worstOf(this.failures.filter(({ source }) => source.name === name));
    if (!failure) return;
    this.fatal.add(failure);
    throw new SourceFailure(failure, [name], `${failure.hint} ${hint}`);
  }

  fail(source: Source, error: unknown, offer?: Offer): void {
    interruption.throwIfAborted();
    const failure = toAxiomError(error).about(subjectOf(source));
    this.failures.push({ source, offer, error: new SourceFailure(failure, [source.name]) });
  }

  /** An event for each index that the log does not know yet, and for each refusal. */
  evidence(state: State): Evidence[] {
    return this.sources.flatMap((source) => {
      const refused = this.failures.filter((each) => each.source === source && isRefusal(each));
      const refusals = new Map(refused.map(({ error }) => [error.message, error.code]));
      return [
        ...(this.indexes.get(source)?.evidence(state) ?? []),
        ...Array.from(refusals, ([message, code]) => ({
          draft: source.refusalEvent({ command: this.context.command, code, message: truncate(message, 2000) }),
          blobs: [],
        })),
      ];
    });
  }

  /** Call under the writer's lock. `chosen` is what the change is about to import. */
  record(change: Change, chosen: readonly Offer[] = []): void {
    for (const source of new Set(chosen.map((offer) => offer.source))) {
      about(subjectOf(source), () => this.indexes.get(source)?.confirm(change.state, change.now));
    }
    for (const { draft, blobs } of this.evidence(change.state)) {
      for (const bytes of blobs) change.addBlob(bytes);
      change.emit(draft);
    }
    for (const index of this.indexes.values()) index.keep?.();
    const inUse = activeRepositories(change.state).flatMap(({ latest }) => latest.flatMap(({ indexes }) => indexes));
    pruneKeptLists(this.context.layout, inUse);
  }

  /** What can still be had. A source that failed over one version offers no other instead. */
  private offers(state: State): Offers {
    const isAvailable = (offer: Offer): boolean =>
      this.delivered.has(offer) ||
      !(
        offer.source.remote.isDead ||
        this.failures.some((each) => each.source === offer.source && each.offer && nameOf(each.offer) === nameOf(offer))
      );
    const indexes = this.sources.flatMap((source) => this.indexes.get(source) ?? []);
    return {
      offersFor: (name) => indexes.flatMap((index) => index.offersFor(name, state).filter(isAvailable)),
      names: () => indexes.flatMap((index) => [...index.names()]),
    };
  }

  /** Otherwise whoever can lose a security update could have the version that it mends installed instead. */
  private mayReplace(other: Offer, failed: Offer): boolean {
    const needsSameVersion = failed.source.kind === 'repository' || this.options.needsEverySource;
    return (
      nameOf(other) === nameOf(failed) && (!needsSameVersion || other.metadata.version === failed.metadata.version)
    );
  }

  private async readIndex(source: Source): Promise<void> {
    try {
      this.indexes.set(source, await source.readIndex());
    } catch (error) {
      this.fail(source, error);
    }
  }

  /** A source that merely could not be reached explains a missing package, unless it is a cache and another answered. */
  private worstFailure(): AxiomError | undefined {
    const { failures, indexes } = this;
    return worstOf(
      failures.filter((each) => isRefusal(each) || each.offer || each.source.kind !== 'cache' || indexes.size === 0),
    );
  }
}

/** Runs `work`. If it fails, a newer index was still seen and a refusal still made, so those are recorded alone. */
export async function recordingFailure<Result>(
  context: Context,
  session: SourceSession,
  work: () => Result | Promise<Result>,
): Promise<Result> {
  try {
    return await work();
  } catch (error) {
    if (interruption.aborted || errorCode(error) === 'publish_incomplete') throw error;
    try {
      const hasNews = readStore(context.layout, ({ state }) => session.evidence(state)).length > 0;
      if (hasNews) await mutate(context, (change) => session.record(change));
    } catch (failure) {
      context.reporter.warn(`what the sources sent could not be recorded: ${errorMessage(failure)}`);
    }
    throw error;
  }
}

function subjectOf({ kind, name }: Source): string {
  return kind === 'cache' ? name : `repository ${name}`;
}

/** A malformed package is refused on the record, as `import` refuses one. */
function isRefusal({ error: { exit }, offer }: Failure): boolean {
  return exit === Exit.security || exit === Exit.limit || (exit === Exit.usage && offer !== undefined);
}

function worstOf(failures: readonly Failure[]): AxiomError | undefined {
  const errors = failures.toSorted((a, b) => b.source.priority - a.source.priority).map(({ error }) => error);
  return errors.find(({ exit }) => exit === Exit.security) ?? errors[0];
}
