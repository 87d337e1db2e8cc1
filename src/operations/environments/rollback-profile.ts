import type { Events, LogEvent } from '../../events/catalogue.js';
import { subjectOf } from '../../events/subjects.js';
import { findProfile } from '../../projections/profiles.js';
import { ruleError } from '../../rules/errors.js';
import { usablePackages } from '../../rules/usable-packages.js';
import type { Change } from '../write-path/change.js';

type Version = Events['profile.created' | 'profile.changed' | 'profile.resolved' | 'profile.rolled_back'];

/** The last earlier version that was resolved; in a profile with none, simply the one before. */
export function previousProfileVersion(change: Change, name: string): number {
  const { parent } = findProfile(change.state, name);
  if (parent === undefined) {
    throw ruleError(
      'nothing_to_roll_back',
      `profile ${name} has no earlier version`,
      '`axiom profile-delete` removes it.',
    );
  }
  for (let seq: number | undefined = parent; seq !== undefined;) {
    const { data }: Version = versionAt(change, seq);
    if (data.resolved) return seq;
    seq = data.parent;
  }
  return parent;
}

/** Makes a profile and its lock what event `seq` made them, even if it has been deleted since. */
export function restoreProfile(change: Change, seq: number): void {
  const { name, parent, resolved, settings, blobs } = versionAt(change, seq).data;
  change.emit({ type: 'profile.rolled_back', data: { name, parent, resolved, settings, blobs, to: seq } });
  usablePackages(change.state, findProfile(change.state, name).lock ?? []);
}

function versionAt(change: Change, seq: number): Version {
  const event = change.eventAt(seq);
  if (isVersion(event) && (event.data.parent ?? -1) < seq) return event;
  throw ruleError('nothing_to_roll_back', `event ${seq} is not a version of a profile`, 'Run `axiom audit`.');
}

function isVersion(event: LogEvent): event is Version {
  return subjectOf(event)?.kind === 'profile' && event.type !== 'profile.deleted';
}
