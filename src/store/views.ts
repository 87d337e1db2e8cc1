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
  return view.kind === 'file' && holdsBytes(path, Buffer.from(view.text)) ? 'same' : 'different';
}

/** False, without reading it, for anything but a regular file of that length. */
export function holdsBytes(path: string, bytes: Uint8Array): boolean {
  const stats = statOf(path);
  return stats?.isFile() === true && stats.size === bytes.length && readFileSync(path).equals(bytes);
}

export function writeView(layout: Layout, view: View): void {
  const path = layout.path(view.path);
  if (view.kind === 'absent') {
    removeFile(path);
    if (view.path.startsWith(`${PROFILES}/`)) pruneFolders(dirname(path), layout.path(PROFILES));
    return;
  }
  makeFolders(dirname(path));
  if (view.kind === 'file') replaceFile(path, view.text);
  else replaceLink(path, view.target);
}

export function replaceLink(path: string, target: string): void {
  const temporary = temporaryName(path);
  rmSync(temporary, { force: true });
  symlinkSync(target, temporary);
  renameSync(temporary, path);
  syncPath(dirname(path));
}
