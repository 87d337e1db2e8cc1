// Which platform a profile is resolved for. It is the machine's own, with one exception: a machine that is not FreeBSD
// may hold FreeBSD's own packages for its architecture, to read or pass on, where nothing of its own will do. One
// solution never mixes the two.
import { guestPlatform } from '../packages/platform.js';
import type { Candidate, CandidateSource } from './candidate.js';
import type { Locked } from './preferences.js';
import type { Problem } from './problem.js';
import type { search } from './search.js';

export interface Attempt {
  problem: Problem;
  outcome: ReturnType<typeof search>;
}

/** Returns the attempt that has a solution, or else the one whose failure says most. */
export function attemptPlatforms(
  { platform: host, locked = [] }: { platform?: string; locked?: readonly Locked[] },
  source: CandidateSource,
  attempt: (platform: string | undefined) => Attempt,
): Attempt {
  const own = attempt(host);
  if (host === undefined) return own;
  const foreign = own.problem.rules.flatMap((rule) => (rule.kind === 'needs' ? rule.need.unusable : []));
  const guestOf = ({ origin, platform }: Candidate): string | undefined =>
    origin === undefined || platform === undefined ? undefined : guestPlatform(platform, host);
  const guests = new Set(foreign.flatMap(({ candidate }) => guestOf(candidate) ?? []));
  if (guests.size === 0) return own;

  // An environment stays on the platform that it has, whatever else comes on offer.
  const held = locked.flatMap(({ id, name }) => [...source.candidatesFor(name)].filter((one) => one.id === id));
  const settled = held.find(({ platform }) => platform !== undefined);
  if (settled) {
    const guest = guestOf(settled);
    return guest === undefined ? own : attempt(guest);
  }
  if ('chosen' in own.outcome) return own;
  let failed = own;
  for (const guest of [...guests].sort((a, b) => b.localeCompare(a, 'en', { numeric: true }))) {
    const other = attempt(guest);
    if ('chosen' in other.outcome) return other;
    if (failed === own) failed = other;
  }
  return failed;
}
