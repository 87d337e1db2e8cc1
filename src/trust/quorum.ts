import type { Quorum, Signer } from './key-record.js';

/** Whether the signer is one of these keys, or was certified by one. */
export function isAmong({ key_id, root }: Signer, ids: readonly string[]): boolean {
  return ids.includes(key_id) || (root !== undefined && ids.includes(root.key_id));
}

/** How the signers fall short of the quorums, in words. */
export function shortfall(signers: readonly Signer[], quorums: readonly Quorum[]): string | undefined {
  for (const { threshold, keys } of quorums) {
    const eligible = keys ? signers.filter((signer) => isAmong(signer, keys)) : signers;
    const size = countDistinct(eligible);
    const among = keys ? ` among ${keys.join(', ')}` : '';
    if (size < threshold) return `it has ${size} of the ${threshold} distinct signers that it needs${among}`;
  }
  return undefined;
}

/**
 * Keys that certificates link are one signer. A trusted key can be a release key and a root at once, and its holder
 * must not count once under the root above it and again through a key that it certified.
 */
function countDistinct(signers: readonly Signer[]): number {
  let groups: string[][] = [];
  for (const signer of signers) {
    const linked = groups.filter((ids) => isAmong(signer, ids));
    const merged = [...linked.flat(), signer.key_id, signer.root?.key_id ?? signer.key_id];
    groups = [...groups.filter((ids) => !linked.includes(ids)), merged];
  }
  return groups.length;
}
