import { Flags, type Interfaces } from '@oclif/core';

import { parseInteger } from '../../validation/numbers.js';

/** Reads an optional flag that holds a whole number. */
export function integerFlag(text: string | undefined, flag: string, min: number): number | undefined {
  return text === undefined ? undefined : parseInteger(text, flag, min);
}

/** The arguments of a command that takes any number of them. */
export function variadic(argv: unknown[]): string[] {
  return argv.map(String);
}

export const conflictPolicyFlag = Flags.option({
  options: ['error', 'priority'] as const,
  default: 'error' as const,
  summary: 'Where two packages differ at one path: stop, or let the one that the profile lists first win.',
})();

export const allowUnsignedFlag: Interfaces.BooleanFlag<boolean> = Flags.boolean({
  summary: 'Admit a package that no trusted key has signed. The log records this.',
});
