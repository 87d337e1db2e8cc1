// How a profile's environments run. A setting that was never given is absent, and so is an empty list.
import * as z from 'zod';

import { canonicalJson } from '../canonical-json.js';

export const MODES = ['path', 'root', 'local'] as const;
export type Mode = (typeof MODES)[number];

/** The settings are written into events, and a record is small. */
const MAX_SETTINGS_LENGTH = 4000;

/** Programs and libraries are looked for here, so a bind would let files run that no package holds. */
const PROGRAM_FOLDERS =
  /^\/(?:$|etc$|etc\/(?:ld\.so|alternatives|profile)|(?:usr|s?bin|lib(?:32|64|x32)?|proc)(?:\/|$))/;

/** These choose the programs and libraries that run, hold code that a shell runs, or are Axiom's own. */
const RESERVED_VARIABLE =
  /^(?:PATH|MANPATH|LD_\w*|GCONV_PATH|ENV|BASH_ENV|ZDOTDIR|IFS|PROMPT\w*|R?PS\d|SHELLOPTS|BASHOPTS|(?:f|man)?path|prompt|fish_\w*|(?:_?AXIOM|_?axiom)_\w*)$/;

const NO_CONTROLS = /^[^\p{Cc}\p{Cs}]*$/u;

const absolutePath = z
  .string()
  .regex(NO_CONTROLS, 'a path cannot hold a control character')
  .regex(/^\/$|^(?:\/(?!\.\.?(?:\/|$))[^/]+)+$/, 'expected an absolute path with no . or .. in it, such as /srv/data');

/** The host's `source` is shown at `target`. */
export const bind = z.strictObject({
  source: absolutePath,
  target: absolutePath.refine(
    (path) => !PROGRAM_FOLDERS.test(path),
    "a bind cannot cover the environment's programs or libraries: put those files in a package",
  ),
  writable: z.boolean(),
});
export type Bind = z.infer<typeof bind>;

export const variables = z.record(z.string(), z.string()).superRefine((given, context) => {
  for (const [name, value] of Object.entries(given)) {
    const refuse = (message: string): void => context.addIssue({ code: 'custom', message, path: [name] });
    if (!/^[A-Za-z_]\w*$/.test(name)) refuse('the name of a variable has only letters, digits and _');
    else if (RESERVED_VARIABLE.test(name))
      refuse('a profile cannot set this variable, since it decides what code runs');
    else if (!NO_CONTROLS.test(value)) refuse('a value cannot hold a line break or another control character');
  }
});

export const settings = z
  .strictObject({
    mode: z.enum(MODES).optional(),
    binds: z.array(bind).optional(),
    variables: variables.optional(),
    /** Whether path mode sets LD_LIBRARY_PATH. By default it does. */
    library_path: z.boolean().optional(),
  })
  .refine(
    (given) => JSON.stringify(given).length <= MAX_SETTINGS_LENGTH,
    `the binds and variables are over ${MAX_SETTINGS_LENGTH} characters in all`,
  );
export type Settings = z.infer<typeof settings>;

export function modeOf({ settings: given }: { settings?: Settings }): Mode {
  return given?.mode ?? 'path';
}

export function isSameSettings(a: Settings | undefined, b: Settings | undefined): boolean {
  return canonicalJson(a ?? {}) === canonicalJson(b ?? {});
}

export function formatBind({ source, target, writable }: Bind): string {
  return [source, ...(target === source ? [] : [target]), ...(writable ? [] : ['ro'])].join(':');
}

/** The settings in words, as a summary line shows them. */
export function describeSettings(given: Settings = {}): string[] {
  return [
    ...(given.mode ? [`mode ${given.mode}`] : []),
    ...(given.library_path === undefined ? [] : [`library path ${given.library_path ? 'on' : 'off'}`]),
    ...(given.binds ?? []).map((each) => `bind ${formatBind(each)}`),
    ...Object.entries(given.variables ?? {})
      .map(([name, value]) => `${name}=${value}`)
      .sort(),
  ];
}
