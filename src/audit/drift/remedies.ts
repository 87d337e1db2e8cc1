import type { Admission } from '../../events/catalogue/packages.js';
import { type Entry, fileMode, FOLDER_MODE } from '../../packages/listing.js';
import { directoryEntries } from '../../store/check-packages.js';
import type { FileFinding } from '../../store/files/check-trees.js';
import { statAt } from '../../store/odd-names.js';
import type { AuditContext } from './context.js';
import type { Content, Remedy } from './finding.js';

const ACCESS_CODES = ['mode_changed', 'owner_changed'];

/** A path in a tree, its mode, and what it holds if the log has that. */
type Part = [path: string, { mode: number; content?: Content }];

export function partsOf({ blob }: AuditContext, admission: Admission): Part[] {
  return [...directoryEntries(admission, blob)].map((entry) => {
    const [path, { mode, content }] = partOf(entry);
    const isDocument = entry.type === 'file' && !path.startsWith('root/');
    return [
      path,
      { mode, content: isDocument ? { type: 'file', bytes: blob(`sha256:${entry.sha256}`), mode } : content },
    ];
  });
}

export function partOf(entry: Entry): Part {
  const mode = entry.type === 'file' ? fileMode(entry.executable) : FOLDER_MODE;
  return [entry.path, { mode, content: entry.type === 'link' ? entry : undefined }];
}

/** Chooses remedies for single entries of one tree. */
export class RemedyChooser {
  private readonly parts: Map<string, Part[1]>;
  private readonly altered: Set<string>;

  constructor(
    private readonly context: AuditContext,
    private readonly tree: string,
    differences: readonly FileFinding[],
    parts: Part[],
  ) {
    this.parts = new Map([['.', { mode: FOLDER_MODE }], ...parts]);
    this.altered = new Set(differences.filter(({ code }) => !ACCESS_CODES.includes(code)).map(({ path }) => path));
  }

  /** What puts it right for good, where the log has what that takes. */
  mend(found: FileFinding): Remedy | undefined {
    if (found.code === 'file_extra' || !this.altered.has(found.path)) return this.contain(found);
    const content = this.parts.get(found.path)?.content;
    return content && { kind: 'restore', content, isOccupied: found.code !== 'file_missing' };
  }

  /** What makes it harmless in a tree that stays damaged. Altered contents are never made readable to more users. */
  contain({ code, path }: FileFinding): Remedy | undefined {
    if (code === 'file_extra') return { kind: 'quarantine' };
    const part = this.parts.get(path);
    const stats = ACCESS_CODES.includes(code) ? statAt(this.context.layout.path(this.tree, path)) : undefined;
    if (!part || !stats) return undefined;
    const from = { mode: stats.mode & 0o7777, uid: stats.uid };
    const to = { mode: this.altered.has(path) ? from.mode & part.mode : part.mode, uid: this.context.owner };
    return from.mode === to.mode && from.uid === to.uid ? undefined : { kind: 'permissions', from, to };
  }
}
