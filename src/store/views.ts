import { readFileSync, readlinkSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { dirname } from 'node:path';

import { PROFILES } from '../projections/paths.js';
import type { View } from '../projections/views.js';
import { makeFolders, pruneFolders, removeFile, replaceFile, statOf, syncPath, temporaryName } from './durable.js';
import type { Layout } from './layout.js';

export function compareView(layout: Layout, view: View): 'same' | 'missing' | 'different' {
  const path = layout.path(view.path);
  const stats = statOf(path);
  if (!stats) return view.kind === 'absent' ? 'same' : 'missing';
  if (view.kind === 'link' && stats.isSymbolicLink() && readlinkSync(path) === view.target) return 'same';
  const isSameSize = view.kind === 'file' && stats.isFile() && stats.size === Buffer.byteLength(view.text);
  return isSameSize && readFileSync(path).equals(Buffer.from(view.text)) ? 'same' : 'different';
}

export function writeView(layout: Layout, view: View): void {
  const path = layout.path(view.path);
  if (view.kind === 'absent') {
    removeFile(path);
    if (view.path.startsWith(`${PROFILES}/`)) pruneFolders(dirname(path), layout.path(PROFILES));
    return;
  }
  makeFolders(dirname(path));
  if (view.kind === 'file') return replaceFile(path, view.text);

  const temporary = temporaryName(path);
  rmSync(temporary, { force: true });
  symlinkSync(view.target, temporary);
  renameSync(temporary, path);
  syncPath(dirname(path));
}
