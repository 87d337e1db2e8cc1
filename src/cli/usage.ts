// Says in Axiom's words what oclif's parser refused. oclif gives the cause only as text, so the text is matched.
import type { Command } from '@oclif/core';

import { type AxiomError, inputError } from '../system/errors.js';
import { withoutSecrets } from '../system/secrets.js';
import { didYouMean } from '../validation/suggest.js';

export type Usage = Partial<Pick<typeof Command, 'flags' | 'baseFlags' | 'args' | 'examples'>>;

const REWORDINGS: [RegExp, string][] = [
  [/^Missing required flag (\S+)$/, '--$1 is needed'],
  [/^Unexpected arguments?: (.*)$/, 'there is no place for "$1"'],
  [/^Flag (\S+) expects a value$/, '$1 needs a value'],
  [/^Flag (\S+) expects one of these values: (.*)$/, '$1 needs one of: $2'],
  [/^Flag (\S+) can only be specified once$/, '$1 is given twice'],
  [/^Expected (--[\w-]+)=(.*) to be one of: (.*)$/, '$1 is "$2", and has to be one of: $3'],
  [/^Expected (.*) to be one of: (.*)$/, '"$1" has to be one of: $2'],
  [/^(?:Exactly|At least) one of the following must be provided: (.*)$/, 'one of $1 is needed'],
  [/^(--[\w-]+)(?:=.*)? cannot also be provided when using (\S+)$/, '$1 and $2 do not go together'],
  [/^All of the following must be provided when using (\S+): (.*)$/, '$1 also needs $2'],
  [/^One of the following must be provided when using (\S+): (.*)$/, '$1 also needs one of $2'],
];

export function usageError(error: Error, id: string, usage: Usage): AxiomError {
  const command = `axiom ${id.replaceAll(':', ' ')}`;
  const fail = (message: string, advice: string): AxiomError =>
    inputError('usage', withoutSecrets(message), `${advice}\`${command} --help\` says more.`);
  const [first = '', ...rest] = error.message
    // The parser dims some of its text on a terminal.
    .replace(/\p{Cc}\[[\d;]*m/gu, '')
    .replace(/\s*See more help with --help$/, '')
    .split('\n')
    .map((line) => line.trim());
  const [example] = usage.examples ?? [];
  const advice = typeof example === 'string' ? `For example: \`${example}\`. ` : '';

  const unknown = /^Nonexistent flags?: ([^,=]*)/.exec(first)?.[1];
  if (unknown !== undefined) return fail(`${command} has no flag ${unknown}`, suggestFlag(unknown, usage));
  if (/^Missing \d+ required arg/.test(first)) {
    const missing = Object.keys(usage.args ?? {}).filter((name) => rest.some((line) => line.split(' ')[0] === name));
    return fail(`${command} needs ${missing.map((name) => name.toUpperCase()).join(' and ')}`, advice);
  }
  const causes = first.startsWith('The following error') ? rest : [[first, ...rest].join(' ')];
  return fail([...new Set(causes.map(reword))].join('; '), advice);
}

function reword(cause: string): string {
  const [pattern, wording] = REWORDINGS.find(([candidate]) => candidate.test(cause)) ?? [];
  return pattern && wording ? cause.replace(pattern, wording) : cause;
}

function suggestFlag(typed: string, { flags, baseFlags }: Usage): string {
  const known = [...Object.keys({ ...flags, ...baseFlags }), 'json', 'help'].map((name) => `--${name}`);
  const wanted = typed.replace(/^-*/, '--');
  const begun =
    wanted.length > 3 ? known.find((name) => name.startsWith(wanted) || wanted.startsWith(name)) : undefined;
  return didYouMean(wanted, known) || didYouMean(begun ?? '', known);
}
