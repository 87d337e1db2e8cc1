import { readdirSync, type Stats, statSync } from 'node:fs';
import { dirname, posix } from 'node:path';

import { ENVIRONMENTS, PACKAGES, PROFILES, QUARANTINE, TRUSTED_KEYS } from '../../projections/paths.js';
import { statOf } from '../../store/durable.js';
import { pathText } from '../../store/files/differences.js';
import type { Layout } from '../../store/layout.js';
import { statAt } from '../../store/odd-names.js';
import { errorCode, toAxiomError } from '../../system/errors.js';
import { compareEntry, hasType, kindOf } from './compare-entry.js';
import type { Expectations, Expected } from './expectations.js';
import { byHand, type Observations, type Remedy } from './finding.js';

const STRAY_CODES = [
  [PACKAGES, 'package_unknown'],
  [TRUSTED_KEYS, 'key_unknown'],
  [PROFILES, 'profile_unknown'],
  [ENVIRONMENTS, 'environment_unknown'],
] as const;

export type Presence = 'present' | 'absent' | 'hidden';

/** Compares a store with the expectations, from the top down. It follows no link that could lead out of the store. */
export class Walk {
  private readonly presence = new Map<string, Presence>();
  /** What each folder that could be read holds. */
  private readonly names = new Map<string, string[]>();

  constructor(
    private readonly layout: Layout,
    private readonly expectations: Expectations,
    private readonly seen: Observations,
  ) {}

  /** Whether the right kind of thing was found there, or nothing could be seen. */
  presenceOf(path: string): Presence {
    return this.presence.get(path) ?? 'present';
  }

  compareExpected(owner: number): void {
    for (const [path, expected] of this.expectations) {
      const above = path === '.' ? 'present' : this.presenceOf(posix.dirname(path));
      const isInEvidence = this.expectations.get(posix.dirname(path))?.type === 'evidence';
      this.presence.set(path, 'hidden');
      if (above === 'hidden' || isInEvidence) continue;
      this.trying(path, expected, () => {
        const location = this.layout.locate(path);
        const stats = above === 'present' ? statAt(location) : undefined;
        for (const mismatch of compareEntry(location, stats, expected, owner))
          this.seen.findings.push({ ...mismatch, path, seq: expected.seq });
        const isThere = stats !== undefined && (hasType(stats, expected) || isMovedFolder(location, expected));
        if (isThere && expected.type === 'folder') this.names.set(path, readdirSync(location, 'buffer').map(pathText));
        this.presence.set(path, isThere ? 'present' : 'absent');
      });
    }
  }

  /** Call after `compareExpected`. `seq` is the last event. */
  findStrays(seq: number): void {
    for (const [folder, names] of this.names) {
      for (const path of names.sort().map((name) => posix.join(folder, name))) {
        if (this.expectations.has(path) && !this.isSecondEtc(path)) continue;
        this.trying(path, { seq }, () => {
          const stats = statAt(path === 'etc' ? this.layout.path(path) : this.layout.locate(path));
          if (!stats) return;
          if (stats.isFile() && this.expectations.get(folder)?.mayHold?.test(posix.basename(path))) return;
          if (this.belongsToFileSystem(path, stats))
            return void this.seen.unexamined.push({ path, why: 'it belongs to the file system' });
          const code = STRAY_CODES.find(([area]) => path.startsWith(`${area}/`))?.[1] ?? 'file_extra';
          const message = `no event accounts for this ${kindOf(stats)}`;
          this.seen.findings.push({ code, path, message, seq, remedy: this.strayRemedy(path) });
        });
      }
    }
  }

  private isSecondEtc(path: string): boolean {
    return path === 'etc' && this.layout.etc !== this.layout.path(path);
  }

  private belongsToFileSystem(path: string, stats: Stats): boolean {
    if (!['lost+found', '.snap', '.zfs'].includes(posix.basename(path)) || !stats.isDirectory()) return false;
    const folder = dirname(this.layout.locate(path));
    return statOf(folder)?.dev !== statOf(dirname(folder))?.dev;
  }

  private strayRemedy(path: string): Remedy {
    if (path === 'etc')
      return byHand(`Move ${this.layout.path(path)} away: the configuration is in ${this.layout.etc}.`);
    // It may hold events that the database itself does not.
    if (/^log\/events\.db-(wal|shm)$/.test(path))
      return byHand('Keep a copy of log/, then run `PRAGMA journal_mode = DELETE` on the database with sqlite3.');
    return { kind: path.startsWith(`${QUARANTINE}/`) ? 'adopt' : 'quarantine' };
  }

  private trying(path: string, { seq }: Pick<Expected, 'seq'>, look: () => void): void {
    try {
      look();
    } catch (error) {
      const code = errorCode(error);
      if (code === undefined) throw error;
      if (code === 'EACCES') return void this.seen.unexamined.push({ path, why: 'this user may not read it' });
      const remedy = byHand('Check the disk, and run the audit again.');
      this.seen.findings.push({ code: 'unreadable', path, message: toAxiomError(error).message, seq, remedy });
    }
  }
}

/** One of the store's own folders that is now a link is a finding, but what it leads to is in use, so it is examined. */
function isMovedFolder(location: string, { type, vital }: Expected): boolean {
  return type === 'folder' && vital === true && statSync(location, { throwIfNoEntry: false })?.isDirectory() === true;
}
