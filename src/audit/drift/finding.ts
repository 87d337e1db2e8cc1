import type { GenerationRef } from '../../projections/rows.js';
import { AxiomError } from '../../system/errors.js';
import type { Acknowledgement } from '../log/findings.js';

/** Something that the log holds in full, and so can put back. */
export type Content =
  | { type: 'file'; bytes: Uint8Array; mode: number }
  | { type: 'link'; target: string }
  | { type: 'folder'; mode: number };

export interface Access {
  mode: number;
  uid: number;
}

/** What puts a finding right. */
export type Remedy =
  | { kind: 'quarantine' }
  | { kind: 'adopt' }
  | { kind: 'restore'; content: Content; isOccupied: boolean }
  | { kind: 'permissions'; from: Access; to: Access }
  | { kind: 'rebuild'; generation: GenerationRef }
  | { kind: 'import'; ids: string[] }
  | { kind: 'database' | 'recover' | 'backend' }
  | { kind: 'manual'; how: string };

export interface DiskFinding {
  code: string;
  /** Below the store's root. What is in the configuration folder is `etc/NAME`, wherever that folder is. */
  path: string;
  /** Set where `path` is the name of a ZFS dataset or snapshot instead. */
  isDataset?: boolean;
  message: string;
  /** The event that says what should be there. For what no event explains, the last event. */
  seq: number;
  /** The digest that a file should have, and the one that it has. */
  expected?: string;
  found?: string;
  acknowledged?: Acknowledgement;
  remedy: Remedy;
}

export interface Unexamined {
  path: string;
  why: string;
}

/** What the examiners have seen so far. */
export class Observations {
  readonly findings: DiskFinding[] = [];
  readonly unexamined: Unexamined[] = [];
  readonly notes: string[] = [];

  /** A part that cannot be examined is a finding, so that it hides nothing in the others. */
  async trying<Result>(
    path: string,
    seq: number,
    examine: () => Result | Promise<Result>,
  ): Promise<Result | undefined> {
    try {
      return await examine();
    } catch (error) {
      if (!(error instanceof AxiomError) || error.code === 'interrupted') throw error;
      const message = `it could not be examined: ${error.message}`;
      const remedy = byHand('Put the findings in the log right first, if there are any, and run the audit again.');
      this.findings.push({ code: 'unreadable', path, message, seq, remedy });
      return undefined;
    }
  }
}

export function byHand(how: string): Remedy {
  return { kind: 'manual', how };
}

export function describeRemedy({ path, remedy }: DiskFinding): string {
  if (path.startsWith('etc/') && (remedy.kind === 'restore' || remedy.kind === 'quarantine'))
    return 'If the edit is yours, the next change to the store records it. If not, first run `axiom audit --repair`.';
  switch (remedy.kind) {
    case 'manual':
      return remedy.how;
    case 'import':
      return 'Import each damaged package again. That heals the environments that hold it too.';
    case 'recover':
      return 'The next change to the store, or `axiom audit --repair`, finishes or undoes what was interrupted.';
    default:
      return 'Run `axiom audit --repair`.';
  }
}
