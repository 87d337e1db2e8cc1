// From findings to the events that put them right.
import type { Content, DiskFinding } from '../../audit/drift/finding.js';
import { nodeCrypto } from '../../crypto/node.js';
import { digestOf } from '../../crypto/primitives.js';
import type { Draft } from '../../events/catalogue.js';
import { compareText, truncate } from '../../validation/text.js';

/** A damaged generation has no draft, since its replacement has to be built first. Nor has the database: see `Rebuild`. */
export function repairDrafts(findings: readonly DiskFinding[]): Draft[] {
  return inOrder(findings).flatMap(draftsFor);
}

/** Each remedy once. A folder comes before what is in it. */
function inOrder(findings: readonly DiskFinding[]): DiskFinding[] {
  const keyOf = ({ path, remedy }: DiskFinding): string => `${path === '.' ? '' : path}\0${remedy.kind}`;
  const distinct = new Map(findings.toReversed().map((finding) => [keyOf(finding), finding]));
  return [...distinct].sort(([a], [b]) => compareText(a, b)).map(([, finding]) => finding);
}

function draftsFor({ path, message, remedy }: DiskFinding): Draft[] {
  const why = truncate(message, 2000);
  const setAside: Draft = { type: 'file.quarantined', data: { path, why } };
  switch (remedy.kind) {
    case 'quarantine':
      return [setAside];
    case 'adopt':
      return [{ type: 'file.adopted', data: { path } }];
    case 'permissions':
      return [{ type: 'permissions.restored', data: { path, from: remedy.from, to: remedy.to } }];
    case 'restore':
      return [...(remedy.isOccupied ? [setAside] : []), restoration(path, remedy.content)];
    default:
      return [];
  }
}

function restoration(path: string, content: Content): Draft {
  if (content.type === 'link') return { type: 'link.restored', data: { path, target: content.target } };
  const { mode } = content;
  if (content.type === 'folder') return { type: 'folder.restored', data: { path, mode } };
  return { type: 'file.restored', data: { path, mode, blobs: { content: digestOf(nodeCrypto, content.bytes) } } };
}
