import { Flags } from '@oclif/core';

import { inputError } from '../../system/errors.js';
import { inHome, isBorrowedHome } from '../../system/home.js';

const helpValue = 'FILE|URL';

export const fleetFlag = Flags.string({
  summary:
    "The fleet's database: an SQLite file or a postgres:// address. Default: AXIOM_FLEET, else ~/.axiom/fleet.db.",
  helpValue,
});

/** For a question that is otherwise about one store. */
export const askFleetFlag = Flags.string({
  summary: "Ask every host's kept log in this fleet. Default: AXIOM_FLEET, unless --root or --source is given.",
  helpValue,
  exclusive: ['source'],
});

function namedFleet(flag: string | undefined): string | undefined {
  // An unset variable in a script must not quietly mean another fleet.
  if (flag === '') throw inputError('usage', '--fleet is empty', 'Name a file or an address, or leave the flag out.');
  return flag ?? (process.env.AXIOM_FLEET || undefined);
}

export function chooseFleet({ fleet }: { fleet?: string }): string {
  const place = namedFleet(fleet) ?? (isBorrowedHome() ? undefined : inHome('.axiom', 'fleet.db'));
  if (place === undefined)
    throw inputError('usage', 'this user has no home of their own to keep a fleet in', 'Add --fleet FILE.');
  return place;
}

/** Undefined where the question is about one store. */
export function askedFleet(flags: {
  fleet?: string;
  root?: string;
  source?: unknown;
  follow?: boolean;
}): string | undefined {
  const namesStore = flags.root !== undefined || flags.source !== undefined || flags.follow;
  return flags.fleet === undefined && namesStore ? undefined : namedFleet(flags.fleet);
}
