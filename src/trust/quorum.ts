import type { Quorum, Signer } from './key-record.js';

/** Whether the signer is one of these keys, or was certified by one. */
export function isAmong({ key_id, root }: Signer, ids: readonly string[]): boolean {
  return ids.includes(key_id) || (root !== undefined && ids.includes(root.key_id));
}

/** How the signers fall short of the quorums, in words. A root and all its release keys are one signer. */
export function shortfall(signers: readonly Signer[], quorums: readonly Quorum[]): string | undefined {
  for (const { threshold, keys } of quorums) {
    const eligible = keys ? signers.filter((signer) => isAmong(signer, keys)) : signers;
    const { size } = new Set(eligible.map(({ key_id, root }) => root?.key_id ?? key_id));
    const among = keys ? ` among ${keys.join(', ')}` : '';
    if (size < threshold) return `it has ${size} of the ${threshold} distinct signers that it needs${among}`;
  }
  return undefined;
}
