// Every name that reaches `zfs` is made here. None can start with a dash, leave the store's datasets, or hold the
// characters that make a snapshot (@), a bookmark (#), a list (,) or a range (%).
import { escapeZfsName, holdTag } from '../events/catalogue/zfs.js';
import type { GenerationRef } from '../projections/rows.js';
import { inputError } from '../system/errors.js';
import { NAME_PATTERN, parseName } from '../validation/names.js';
import { truncate } from '../validation/text.js';
import { zfsError } from './errors.js';

export const DEFAULT_DATASET = 'zroot/axiom';

/** Of ZFS's 255 bytes, this leaves enough for the longest name of an environment or a snapshot. */
const MAX_BASE_LENGTH = 100;
const MAX_BASE_DEPTH = 40;
const BASE = new RegExp(`^[A-Za-z][\\w.:-]*(/\\w[\\w.:-]*){1,${MAX_BASE_DEPTH}}$`);

export function escapeName(name: string): string {
  return escapeZfsName(parseName(name, 'dataset or snapshot'));
}

/** Undefined for text that `escapeName` cannot have made. */
export function unescapeName(text: string): string | undefined {
  const name = text.replaceAll(':', '+');
  return !text.includes('+') && NAME_PATTERN.test(name) ? name : undefined;
}

export function parseHoldTag(text: string): string {
  if (holdTag.safeParse(text).success) return text;
  const hint = 'Use a letter or digit, then at most 127 letters, digits and : . _ -';
  throw inputError('invalid_name', `"${truncate(text, 200)}" is not a valid tag`, hint);
}

/** The datasets of one store. */
export class DatasetNames {
  readonly pool: string;
  readonly log: string;
  readonly store: string;
  /** Holds nothing but a reservation, which keeps part of the store's quota free. */
  readonly headroom: string;
  readonly env: string;
  /** Never mounted: what other hosts have sent. */
  readonly incoming: string;
  /** Clones of snapshots, for as long as one command reads them. */
  readonly scratch: string;

  constructor(readonly base: string) {
    if (base.length > MAX_BASE_LENGTH || !BASE.test(base)) {
      throw zfsError(
        'invalid_dataset',
        `"${truncate(base, 200)}" cannot be a store's dataset`,
        `Write POOL/NAME, in at most ${MAX_BASE_LENGTH} letters, digits and _ . : -`,
      );
    }
    this.pool = base.slice(0, base.indexOf('/'));
    this.log = `${base}/log`;
    this.store = `${base}/store`;
    this.headroom = `${base}/store/headroom`;
    this.env = `${base}/env`;
    this.incoming = `${base}/incoming`;
    this.scratch = `${base}/scratch`;
  }

  generation({ name, generation }: GenerationRef): string {
    return `${this.env}/${escapeName(name)}.${generation}`;
  }

  /** The reverse of `generation`. */
  generationOf(dataset: string): GenerationRef | undefined {
    if (!dataset.startsWith(`${this.env}/`)) return undefined;
    const [, escaped = '', generation] = /^(.*)\.([1-9]\d{0,14})$/.exec(dataset.slice(this.env.length + 1)) ?? [];
    const name = unescapeName(escaped);
    return name === undefined ? undefined : { name, generation: Number(generation) };
  }

  /** A snapshot of the packages. No other dataset of the store is ever snapshotted. */
  snapshot(name: string): string {
    return `${this.store}@${escapeName(name)}`;
  }

  /** The dataset of ours that a received one goes under. */
  copyParent(id: string): string {
    return `${this.incoming}/${escapeName(id)}`;
  }

  copy(id: string): string {
    return `${this.copyParent(id)}/store`;
  }

  copySnapshot({ id, snapshot }: { id: string; snapshot: string }): string {
    return `${this.copy(id)}@${escapeName(snapshot)}`;
  }

  clone(id: string): string {
    return `${this.scratch}/${escapeName(id)}`;
  }

  contains(name: string): boolean {
    return name.startsWith(this.base) && /^($|[/@#])/.test(name.slice(this.base.length));
  }
}
