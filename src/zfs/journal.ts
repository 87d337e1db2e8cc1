// Each `zfs` command that changes something is written down before it runs, and the log takes these entries in
// batches. That is how audit tells Axiom's commands in the pool's history from anybody else's.
import { randomBytes } from 'node:crypto';
import { appendFileSync, readFileSync } from 'node:fs';

import { type CommandEntry, commandEntry } from '../events/catalogue/zfs.js';
import { replaceFile } from '../store/durable.js';
import type { Layout } from '../store/layout.js';
import { ifExists } from '../system/files.js';
import { parseJson } from '../validation/schema.js';

export function newEntry(command: string, time = new Date()): CommandEntry {
  return { id: randomBytes(8).toString('hex'), time: time.toISOString(), command };
}

function journalOf(layout: Layout): string {
  return layout.private('zfs-commands');
}

// The break comes first, so that a line cut short by a full disk spoils no other.
function lineOf(entry: CommandEntry): string {
  return `\n${JSON.stringify(entry)}`;
}

/** Returns whether it was written. It needs no sync: the command ends by syncing the pool that the journal is on. */
export function announceCommand(layout: Layout, command: string, time?: Date): boolean {
  try {
    appendFileSync(journalOf(layout), lineOf(newEntry(command, time)), { mode: 0o600 });
    return true;
  } catch {
    // A full pool must not stop gc, and `setup` runs commands before there is a log. Audit errs towards a finding.
    return false;
  }
}

export function readJournal(layout: Layout): CommandEntry[] {
  const lines = ifExists(() => readFileSync(journalOf(layout), 'utf8'))?.split('\n') ?? [];
  return lines.slice(1).flatMap((line) => {
    try {
      return parseJson(line, commandEntry, journalOf(layout));
    } catch {
      return [];
    }
  });
}

/** Drops the entries that the log now holds. */
export function trimJournal(layout: Layout, through: string): void {
  const entries = readJournal(layout);
  const recorded = entries.findIndex(({ id }) => id === through) + 1;
  if (recorded > 0) replaceFile(journalOf(layout), entries.slice(recorded).map(lineOf).join(''), 0o600);
}
