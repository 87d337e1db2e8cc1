// A chain cannot show that its tail was cut off, or that its key's holder wrote it anew. Checkpoints kept elsewhere can.
import type { Primitives } from '../../crypto/primitives.js';
import { isObject } from '../../events/body.js';
import { checkCheckpoint, type Checkpoint, parseCheckpoint } from '../../events/tlog/checkpoint.js';
import { GrowingTree } from '../../events/tlog/merkle.js';
import { equalBytes, fromHex } from '../../system/bytes.js';
import { decoded } from '../../trust/key-id.js';
import { plural } from '../../validation/text.js';
import type { Link, LogPosition } from './chain.js';
import type { Finding, LogFinding } from './findings.js';
import type { OwnCheckpoint } from './source.js';
import { type Cosigning, cosigningsOf, quorumFault, witnessedSize, type WitnessPolicy } from './witnesses.js';

export interface NamedCheckpoint {
  name: string;
  checkpoint: Checkpoint;
}

export interface AnchorOptions {
  /** Checkpoints that were kept away from the log. It has to extend each one. */
  checkpoints?: readonly NamedCheckpoint[];
  witnesses?: WitnessPolicy;
  /** `rootAt` will be asked for the sizes of these. */
  cosignatures?: readonly Checkpoint[];
  /** Goes on from here. No checkpoint may then cover fewer events than this does. */
  resume?: LogPosition;
}

export interface Anchor {
  name: string;
  /** How many events it covers. */
  size: number;
  witnesses: Cosigning[];
}

interface Claim extends NamedCheckpoint {
  weight: OwnCheckpoint['weight'] | 'anchor';
}

export interface Judged {
  anchors: Anchor[];
  /** Every checkpoint that the log extends, at its whole size, whether or not it counts as an anchor. */
  held: Anchor[];
  witnessed?: number;
  findings: LogFinding[];
}

/** Follows a log, and then holds it against checkpoints. */
export class Anchors {
  origin: string | undefined;
  /** Every key that the log has had, oldest first. */
  readonly keys: Uint8Array[] = [];
  private readonly claims: Claim[] = [];
  private readonly unreadable: string[] = [];
  private readonly sizes: Set<number>;
  /** The log's own root at each of those sizes, and the keys that could have signed for it. */
  private readonly roots = new Map<number, { root: Uint8Array; keys: Uint8Array[] }>();
  private readonly lastSize: number;
  private readonly tree: GrowingTree;

  constructor(
    private readonly crypto: Primitives,
    own: readonly OwnCheckpoint[],
    private readonly options: AnchorOptions,
  ) {
    for (const named of options.checkpoints ?? []) this.claims.push({ ...named, weight: 'anchor' });
    for (const { name, note, weight: given } of own) {
      const weight = given === 'cosigned' && !options.witnesses ? 'evidence' : given;
      const checkpoint = parseCheckpoint(note);
      if (checkpoint) this.claims.push({ name, checkpoint, weight });
      else if (weight !== 'evidence') this.unreadable.push(name);
    }
    this.sizes = new Set(this.claims.map(({ checkpoint }) => checkpoint.size));
    for (const { size } of options.cosignatures ?? []) this.sizes.add(size);
    this.lastSize = [...this.sizes].reduce((a, b) => Math.max(a, b), 0);
    this.tree = new GrowingTree(crypto);
    if (!options.resume) return;
    const { origin, keys, size, peaks } = options.resume;
    this.origin = origin;
    this.keys.push(...keys);
    this.tree.restore(size, peaks);
    this.noteRoot(keys.slice(-1));
  }

  follow({ seq, hash, key, body: { type, data } }: Link): void {
    if ((seq === 0 || type === 'log.key_rotated') && isObject(data)) {
      this.origin ??= String(data.origin);
      this.keys.push(decoded(String(data.log_key)));
    }
    if (seq >= this.lastSize) return;
    this.tree.add(fromHex(hash) ?? new Uint8Array());
    if (this.sizes.has(seq + 1)) this.noteRoot([key, ...this.keys.slice(-1)]);
  }

  private noteRoot(keys: Uint8Array[]): void {
    this.roots.set(this.tree.size, { root: this.tree.root(), keys });
  }

  rootAt(size: number): Uint8Array | undefined {
    return this.roots.get(size)?.root;
  }

  /** `isComplete` is false where the log broke off after `size` events, so that what lies beyond cannot be judged. */
  judge(size: number, isComplete: boolean): Judged {
    const findings = this.unreadable.map((name): LogFinding => ({
      code: 'checkpoint_invalid',
      seq: 0,
      message: `${name} is not a signed checkpoint`,
    }));
    const held: (Anchor & Pick<Claim, 'weight'>)[] = [];
    const policy = this.options.witnesses;
    for (const claim of this.claims.filter(({ checkpoint }) => isComplete || checkpoint.size <= size)) {
      const { name, checkpoint, weight } = claim;
      const seq = Math.max(0, Math.min(size, checkpoint.size - 1));
      const fault = this.faultOf(claim, size);
      const { cosignings, forged } = cosigningsOf(this.crypto, claim, policy);
      if (!fault) held.push({ name, size: checkpoint.size, witnesses: cosignings, weight });
      else if (weight !== 'evidence' || this.isSigned(claim)) findings.push({ ...fault, seq });
      if (!fault && forged) findings.push({ ...forged, seq });
    }
    const witnessed = policy && witnessedSize(held, policy);
    if (policy && witnessed === 0 && isComplete) findings.push({ ...quorumFault(held, policy), seq: 0 });
    const anchors = held
      .filter(({ weight, witnesses }) => weight === 'anchor' || (witnessed && witnesses.length > 0))
      .map(({ name, size: covered, witnesses, weight }) => ({
        name,
        size: weight === 'anchor' ? covered : Math.min(covered, witnessed ?? 0),
        witnesses,
      }));
    return { anchors, held, witnessed, findings };
  }

  private faultOf(claim: Claim, size: number): Finding | undefined {
    const { name, checkpoint } = claim;
    const found = this.roots.get(checkpoint.size);
    const invalid = (cause: string): Finding => ({ code: 'checkpoint_invalid', message: `${name} ${cause}` });
    if (checkpoint.origin !== this.origin)
      return { code: 'checkpoint_foreign', message: `${name} is of the log ${checkpoint.origin}, not ${this.origin}` };
    if (this.keys.some((key) => checkCheckpoint(this.crypto, checkpoint, key) === 'forged'))
      return invalid('is not what the log key signed');
    if (checkpoint.size === 0) return invalid('covers no event');

    // The lost or other history may hold a rotation, so a key that this log never had is no proof of forgery.
    const caveat = this.isSigned(claim) ? '' : ' (no key of this log signed it, so check where it came from)';
    const covered = plural(checkpoint.size, 'event');
    if (!found)
      return { code: 'log_truncated', message: `the log ends after ${size}, but ${name} covers ${covered}${caveat}` };
    if (!equalBytes(found.root, checkpoint.root))
      return { code: 'log_forked', message: `the log's first ${covered} are not those of ${name}${caveat}` };
    return this.isSigned(claim, found.keys) ? undefined : invalid('is not signed by the key that was in force');
  }

  private isSigned({ checkpoint }: Claim, keys = this.keys): boolean {
    return keys.some((key) => checkCheckpoint(this.crypto, checkpoint, key) === 'signed');
  }
}
