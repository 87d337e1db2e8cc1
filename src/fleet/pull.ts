// Brings one kept history up to date from its source, with the verifier's own parts, and only where the source extends it.
import { Anchors } from '../audit/log/anchors.js';
import { Blobs } from '../audit/log/blobs.js';
import type { Link, LogPosition } from '../audit/log/chain.js';
import { type LogFinding, Observations } from '../audit/log/findings.js';
import { ThreadedSignatures } from '../audit/log/signature-pool.js';
import type { LogSource } from '../audit/log/source.js';
import { vouchedRecords } from '../audit/log/vouch.js';
import { witnessPolicy } from '../audit/log/witnesses.js';
import { nodeCrypto } from '../crypto/node.js';
import { isObject } from '../events/body.js';
import { parseCheckpoint } from '../events/tlog/checkpoint.js';
import { GrowingTree } from '../events/tlog/merkle.js';
import { decoded } from '../trust/key-id.js';
import { looksLikeUrl } from '../validation/url.js';
import { BlobNotLoaded, KeptBlobs } from './blobs.js';
import type { Row } from './database.js';
import { formatState, type History, loadState, positionOf } from './histories.js';
import { type Check, Recorder } from './recorder.js';

/** The source does not go on from the history, or could not show that it does. Nothing was kept. */
export const DIVERGED = 'diverged';

export interface Pulled {
  /** What is wrong with the source, after the records that were kept. */
  fault?: LogFinding;
  /** The checkpoint that came with the log and held, and what the pinned witnesses say of it. */
  checkpoint?: string;
  witnessed?: number;
  cosignedAt?: string[];
}

let pool: ThreadedSignatures | undefined;

/** With `fromStart`, a source that could skip the kept records is read whole. */
export async function pull(
  check: Check,
  history: History,
  source: LogSource,
  fromStart = false,
): Promise<Pulled | typeof DIVERGED> {
  const blobs = new KeptBlobs(check.fleet);
  try {
    for (;;) {
      try {
        return await attempt(check, history, withKeptBlobs(check, source, blobs), blobs, fromStart);
      } catch (error) {
        if (!(error instanceof BlobNotLoaded)) throw error;
        // A rule that reads one earlier blob tends to read many, and the state names nearly all that it can ask for.
        const named = formatState(await loadState(check.fleet, history)).match(/sha256:[0-9a-f]{64}/g) ?? [];
        await blobs.load([error.digest, ...named]);
      }
    }
  } finally {
    blobs.close();
  }
}

async function attempt(
  check: Check,
  history: History,
  source: LogSource,
  keptBlobs: KeptBlobs,
  fromStart: boolean,
): Promise<Pulled | typeof DIVERGED> {
  const { host, full } = check;
  const kept = positionOf(history);
  const keptSize = history.size;
  const { batchesFrom } = source;
  // A source with no checkpoint to prove that it holds the kept records shows them all again.
  const resume = batchesFrom && !fromStart ? kept : undefined;
  if (resume && (source.size ?? 0) < keptSize) return DIVERGED;
  const unread = resume && batchesFrom ? { ...source, batches: () => batchesFrom(keptSize) } : source;
  const own = source.checkpoints.filter(({ note }) => !resume || (parseCheckpoint(note)?.size ?? Infinity) >= keptSize);
  const witnesses = witnessPolicy(nodeCrypto, witnessesOf(host), host.quorum ?? undefined);
  const anchors = new Anchors(nodeCrypto, own, { witnesses, resume });
  const end = new LogEnd(kept);
  const blobs = new Blobs(nodeCrypto, source);
  const vouching = {
    key: decoded(host.first_key),
    resume,
    full,
    pool: full ? (pool ??= new ThreadedSignatures()) : undefined,
  };

  let recorder: Recorder | undefined;
  let isExtended = resume !== undefined || !kept;
  let fault: LogFinding | undefined;
  for await (const { links, finding } of vouchedRecords(nodeCrypto, unread, vouching)) {
    fault = originFault(host, links);
    if (fault) return { fault };
    for (const link of links) anchors.follow(link);
    const joint = links.find(({ seq }) => seq === keptSize - 1);
    if (joint && joint.hash !== kept?.head) return DIVERGED;
    isExtended ||= joint !== undefined;

    const fresh = links.filter(({ seq }) => seq >= keptSize);
    fault = (await firstUnkeepable(fresh, blobs)) ?? finding;
    const sound = fresh.filter(({ seq }) => seq < (fault?.seq ?? Infinity));
    if (sound.length > 0) {
      recorder ??= new Recorder(check, history, await loadState(check.fleet, history), blobs);
      await recorder.add(sound, (digest) => keptBlobs.has(digest));
      for (const link of sound) end.add(link);
      if (recorder.isDue) await recorder.commit(end.position());
    }
    if (fault) break;
    // A long log in a local file would otherwise keep every other host waiting.
    await new Promise(setImmediate);
    check.signal.throwIfAborted();
  }
  await recorder?.commit(end.position());

  if (!isExtended || (resume && !recorder && fault?.code === 'chain_broken')) return DIVERGED;
  if (fault) return { fault };
  const { findings, anchors: held, witnessed } = anchors.judge(history.size, true);
  // A cosigned checkpoint that was seen before anchors the log as far as it goes.
  fault = findings.find(({ code }) => code !== 'witness_quorum_not_met' || history.witnessed === 0);
  if (fault)
    return resume && !recorder && ['log_forked', 'checkpoint_foreign'].includes(fault.code) ? DIVERGED : { fault };
  return {
    checkpoint: own.find(({ weight }) => weight === 'binding')?.note,
    witnessed,
    cosignedAt: held.flatMap((anchor) => anchor.witnesses.map(({ time }) => time)),
  };
}

export function witnessesOf({ witnesses }: Pick<Row<'hosts'>, 'witnesses'>): string[] {
  return witnesses.split('\n').filter(Boolean);
}

/** The same key may have signed another log. */
export function originFault({ origin }: Row<'hosts'>, [first]: readonly Link[]): LogFinding | undefined {
  const data = first?.seq === 0 ? first.body.data : undefined;
  const found = isObject(data) ? JSON.stringify(String(data.origin)) : origin;
  if (origin === null || found === origin) return undefined;
  return { code: 'checkpoint_foreign', seq: 0, message: `the log's origin is ${found}, not the pinned ${origin}` };
}

/** An event is kept only with all its blobs, so that a blob which turns up later is still fetched. */
async function firstUnkeepable(links: readonly Link[], blobs: Blobs): Promise<LogFinding | undefined> {
  const seen = new Observations();
  await blobs.check(links, seen);
  // Only a signature that nothing has checked could hold a NUL, and PostgreSQL cannot store one.
  const seq = links.find(({ frame }) => frame.signature.includes('\0'))?.seq;
  if (seq !== undefined) seen.find(seq, { code: 'signature_invalid', message: `event ${seq} has no signature` });
  return seen.findings.sort((a, b) => a.seq - b.seq)[0];
}

/** The position after the records added so far. */
class LogEnd {
  private readonly tree = new GrowingTree(nodeCrypto);
  private readonly keys: Uint8Array[];
  private head: string;
  private origin: string;

  constructor(kept: LogPosition | undefined) {
    if (kept) this.tree.restore(kept.size, kept.peaks);
    [this.keys, this.head, this.origin] = [[...(kept?.keys ?? [])], kept?.head ?? '', kept?.origin ?? ''];
  }

  add({ seq, hash, body: { type, data } }: Link): void {
    this.tree.add(Buffer.from(hash, 'hex'));
    this.head = hash;
    if ((seq !== 0 && type !== 'log.key_rotated') || !isObject(data)) return;
    if (seq === 0) this.origin = String(data.origin);
    this.keys.push(decoded(String(data.log_key)));
  }

  position(): LogPosition {
    return { size: this.tree.size, head: this.head, origin: this.origin, keys: this.keys, peaks: this.tree.edge() };
  }
}

/** Hosts share most of their packages, so a blob that the fleet has is not fetched over the network again. */
function withKeptBlobs({ host }: Check, source: LogSource, kept: KeptBlobs): LogSource {
  const isRemote = looksLikeUrl(host.source);
  return {
    ...source,
    name: source.name,
    checkpoints: source.checkpoints,
    batches: () => source.batches(),
    close: () => undefined,
    fetchBlobs: async (digests) => (isRemote ? kept.fetchMissing(digests, source) : source.fetchBlobs?.(digests)),
    blob(digest, seq) {
      // With `seq`, the question is whether the source has the blob of a new event.
      if (seq !== undefined) return (isRemote ? kept.get(digest) : undefined) ?? source.blob(digest, seq);
      const bytes = kept.get(digest) ?? source.blob(digest);
      if (bytes || kept.wasAsked(digest)) return bytes;
      throw new BlobNotLoaded(digest);
    },
  };
}
