// Turns a source's records into records that a signature has vouched for.
//
// Each record holds the hash of the one before, signature included, so one good signature vouches for the whole
// window before it. Only where something fails are a window's signatures checked one by one. That names the first
// bad event in one pass, also when the chain was hashed again after it.
import type { Primitives } from '../../crypto/primitives.js';
import { type Frame, isSignedBy } from '../../events/record.js';
import { type Break, Chain, type ChainEnd, type Link, type Pin } from './chain.js';
import type { LogFinding } from './findings.js';
import type { LogSource } from './source.js';

/** Windows end at fixed events, so the verdict does not depend on how the source delivers its records. */
const WINDOW = 1024;

/** Checks many signatures at once, away from the calling thread. */
export interface SignaturePool {
  /** How many calls it takes to keep the pool busy. */
  readonly depth: number;
  /** The index of the first frame that `key` did not sign, or -1. */
  firstUnsigned(key: Uint8Array, frames: Frame[]): Promise<number>;
}

export interface VouchOptions extends Pin {
  /** Checks every signature. */
  full?: boolean;
  pool?: SignaturePool;
  /** Goes on from here. The source's batches then have to start with the next record. */
  resume?: ChainEnd;
}

export interface Vouched {
  links: Link[];
  /** Why nothing follows these. */
  finding?: LogFinding;
}

/** Records under one key, and the fault that comes straight after them. */
interface Window {
  from: number;
  links: Link[];
  fault?: Break;
}

export async function* vouchedRecords(
  crypto: Primitives,
  source: LogSource,
  options: VouchOptions,
): AsyncGenerator<Vouched> {
  const ahead = options.full ? (options.pool?.depth ?? 0) : 0;
  const waiting: Promise<Vouched>[] = [];
  const windows = windowsOf(source, new Chain(crypto, options, options.resume));
  try {
    for (let isRead = false; !isRead || waiting.length > 0;) {
      const next = isRead ? undefined : await windows.next();
      if (next?.done === false) waiting.push(handled(vouch(crypto, next.value, options)));
      else isRead = true;
      const vouched = isRead || waiting.length > ahead ? await waiting.shift() : undefined;
      if (vouched) yield vouched;
      if (vouched?.finding) return;
    }
  } finally {
    await windows.return(undefined);
  }
}

/** A failure surfaces when its turn comes, and not at all if an earlier window ends the work. */
function handled<Value>(promise: Promise<Value>): Promise<Value> {
  promise.catch(() => undefined);
  return promise;
}

async function* windowsOf(source: LogSource, chain: Chain): AsyncGenerator<Window, void, void> {
  let window: Window = { from: chain.size, links: [] };
  for await (const { records, hashes, fault } of source.batches()) {
    let at = 0;
    for (const record of records) {
      const link = chain.add(record, hashes?.[at++]);
      if ('code' in link) return yield { ...window, fault: link };
      window.links.push(link);
      if (chain.size % WINDOW !== 0 && chain.key === link.key) continue;
      yield window;
      window = { from: chain.size, links: [] };
    }
    if (fault) return yield { ...window, fault };
  }
  yield chain.size > 0 ? window : { ...window, fault: { code: 'log_empty', message: 'the log holds no event' } };
}

async function vouch(crypto: Primitives, { from, links, fault }: Window, options: VouchOptions): Promise<Vouched> {
  const isUnsigned = ({ frame, key }: Pick<Link, 'frame' | 'key'>): boolean => !isSignedBy(crypto, frame, key);
  const last = links.at(-1);
  let bad = -1;
  if (last && options.full && options.pool) {
    const frames = links.map(({ frame }) => frame);
    bad = await options.pool.firstUnsigned(last.key, frames);
  } else if (last && (options.full || fault || isUnsigned(last))) {
    bad = links.findIndex(isUnsigned);
  }
  if (bad < 0 && fault?.signed && isUnsigned(fault.signed)) bad = links.length;
  if (bad < 0)
    return { links, finding: fault && { code: fault.code, seq: from + links.length, message: fault.message } };
  const seq = from + bad;
  const message = `event ${seq} is not what the log key signed`;
  return { links: links.slice(0, bad), finding: { code: 'signature_invalid', seq, message } };
}
