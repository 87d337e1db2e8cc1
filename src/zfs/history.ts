// Finds the commands in `zpool history` that touched a store's datasets and that Axiom has no record of.
import type { CommandEntry } from '../events/catalogue/zfs.js';
import type { DatasetNames } from './names.js';
import { run } from './program.js';

export type PoolCommand = Omit<CommandEntry, 'id'>;

const SECOND_MS = 1000;
/** The pool records a command when it ends. A record of ours that was never used up expires after this long. */
const LONGEST_RUN_MS = 10 * 60 * SECOND_MS;
const LONGEST_RECEIVE_MS = 24 * 60 * 60 * SECOND_MS;

const CHANGES_NOTHING = new Set(['send', 'diff', 'mount', 'unmount', 'umount', 'load-key', 'unload-key']);

export function readHistory(pool: string): PoolCommand[] {
  return parseHistory(run('zpool', ['history', '-l', pool]));
}

export function parseHistory(text: string): PoolCommand[] {
  // An argument can hold a line break, so an entry runs up to the next line that starts with a time.
  return text.split(/\n(?=\d{4}-\d\d-\d\d\.\d\d:\d\d:\d\d )/).flatMap((entry) => {
    const [, day, time, rest] = /^(\d{4}-\d\d-\d\d)\.(\d\d:\d\d:\d\d) (.*)$/s.exec(entry.trimEnd()) ?? [];
    if (rest === undefined) return [];
    const [, command = rest, by] = /^(.*) \[user ([^\n]*)\]$/s.exec(rest) ?? [];
    return { time: `${day}T${time}.000Z`, command, by };
  });
}

/** Each entry of `known` explains one command. What ran before the store's first event, at `since`, is not judged. */
export function unexplainedCommands(
  history: readonly PoolCommand[],
  known: readonly CommandEntry[],
  names: DatasetNames,
  since: string,
): PoolCommand[] {
  const unused = new Map<string, number[]>();
  for (const { command, time } of new Map(known.map((entry) => [entry.id, entry])).values()) {
    const times = unused.get(command) ?? [];
    unused.set(command, times);
    times.push(wholeSeconds(time));
  }
  for (const times of unused.values()) times.sort((a, b) => a - b);

  const isExplained = ({ command, time }: PoolCommand): boolean => {
    const ended = wholeSeconds(time);
    const longest = command.startsWith('zfs receive ') ? LONGEST_RECEIVE_MS : LONGEST_RUN_MS;
    const times = unused.get(command) ?? [];
    // The kernel's coarse clock can still show the second before ours.
    const index = times.findIndex((began) => began <= ended + SECOND_MS && ended - began <= longest);
    return index >= 0 && times.splice(index, 1).length > 0;
  };
  return history.filter(
    (entry) => touches(entry.command, names) && !isExplained(entry) && wholeSeconds(entry.time) >= wholeSeconds(since),
  );
}

/** Backup tools take, hold, bookmark and prune snapshots of their own, which changes nothing of the store's. */
export function isBackupCommand(command: string, ourSnapshots: ReadonlySet<string>): boolean {
  const [program, subcommand = '', ...words] = command.split(/\s+/);
  if (program !== 'zfs') return false;
  if (subcommand === 'bookmark') return true;
  const targets = words
    .filter((word) => !/^-[rdv]+$/.test(word))
    .slice(['hold', 'release'].includes(subcommand) ? 1 : 0);
  const ourNames = new Set([...ourSnapshots].map((snapshot) => snapshot.slice(snapshot.indexOf('@'))));
  // A list or a range could take in one of ours, and so could the same name on a parent, with -r.
  const isTheirs = (target: string): boolean =>
    /^[^@#]+[@#][^,%]+$/.test(target) && !ourNames.has(target.slice(target.search(/[@#]/)));
  return (
    ['snapshot', 'destroy', 'hold', 'release'].includes(subcommand) && targets.length > 0 && targets.every(isTheirs)
  );
}

function wholeSeconds(time: string): number {
  return Math.floor(Date.parse(time) / SECOND_MS) * SECOND_MS;
}

function touches(command: string, names: DatasetNames): boolean {
  const [program, subcommand = '', ...words] = command.split(/\s+/);
  if (program === 'zpool' || CHANGES_NOTHING.has(subcommand)) return false;
  if (words.some((word) => names.contains(word))) return true;

  // These reach down from a dataset above the store without naming it.
  const hasFlag = (letter: string): boolean => words.some((word) => /^-\w+$/.test(word) && word.includes(letter));
  const reachesDown =
    ['allow', 'program'].includes(subcommand) ||
    (subcommand === 'inherit' && hasFlag('r')) ||
    (['receive', 'recv'].includes(subcommand) && hasFlag('F'));
  return reachesDown && words.some((word) => names.base.startsWith(`${word.replace(/@.*/, '')}/`));
}
