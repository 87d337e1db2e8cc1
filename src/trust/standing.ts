import { formatTime } from '../validation/time.js';
import type { KeyRecord, KeyRing, Quorum, Signer } from './key-record.js';
import { shortfall } from './quorum.js';

/** The grounds on which a package was admitted. */
export interface Approval {
  signers: readonly Signer[];
  /** What the policy asked for at that time. */
  quorums: readonly Quorum[];
  unsigned: boolean;
}

export interface Standing {
  usable: boolean;
  status: 'signed' | 'unsigned' | 'revoked';
  notes: string[];
}

/** Whether a stored package may still be used: its signers who are not revoked have to meet its quorums alone. */
export function isUsable({ signers, quorums, unsigned }: Approval, keys: KeyRing): boolean {
  if (unsigned) return true;
  const remaining = signers.filter((signer) => !recordsOf(signer, keys).some(({ status }) => status === 'revoked'));
  return remaining.length > 0 && shortfall(remaining, quorums) === undefined;
}

export function standingOf(approval: Approval, keys: KeyRing): Standing {
  if (approval.unsigned) return { usable: true, status: 'unsigned', notes: [] };
  const usable = isUsable(approval, keys);
  return { usable, status: usable ? 'signed' : 'revoked', notes: keyNotes(approval.signers, keys) };
}

/** A line for each key behind these signers that is no longer simply trusted. */
export function keyNotes(signers: readonly Signer[], keys: KeyRing): string[] {
  const records = signers.flatMap((signer) => recordsOf(signer, keys)).filter(({ status }) => status !== 'trusted');
  return [...new Set(records.map(noteOn))];
}

function recordsOf({ key_id, root }: Signer, keys: KeyRing): KeyRecord[] {
  return [keys.get(key_id), root && keys.get(root.key_id)].filter((record) => record !== undefined);
}

function noteOn({ id, status, until }: KeyRecord): string {
  const end = status === 'deprecated' && until !== undefined ? `, and admits nothing from ${formatTime(until)}` : '';
  return `signing key ${id} is ${status}${end}`;
}
