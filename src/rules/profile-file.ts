// A profile as people write it: in profile.yaml, or as flags.
import * as z from 'zod';

import { bind, MODES, type Settings, settings, variables } from '../events/catalogue/settings.js';
import type { Requirement } from '../packages/constraint.js';
import { dependency } from '../packages/metadata.js';
import { inputError } from '../system/errors.js';
import { describeIssue } from '../validation/schema.js';
import { parseYaml, yamlBoolean, yamlList } from '../validation/yaml.js';

const BIND_FORM = 'expected PATH or SOURCE:TARGET, with :ro after it for read-only';

/** A bind is written `SOURCE[:TARGET][:ro|:rw]`. */
const bindText = z
  .string(BIND_FORM)
  .regex(/^[^:]+(:\/[^:]*)?(:r[ow])?$/, BIND_FORM)
  .transform((text) => {
    const [source = '', target = source] = text
      .replace(/:r[ow]$/, '')
      .split(':')
      .map(withoutLastSlash);
    return { source, target, writable: !text.endsWith(':ro') };
  })
  .pipe(bind);

/** The keys of a YAML mapping that say how an environment runs. `settingsOf` reads the result. */
export const settingsFields = {
  mode: z.enum(MODES).optional(),
  binds: yamlList(bindText),
  variables: z.preprocess((value) => value || {}, variables).optional(),
  library_path: yamlBoolean.optional(),
};

/** What a profile asks for, in order of priority. */
export const requestList = yamlList(dependency).superRefine((packages, context) => {
  const seen = new Set<string>();
  packages.forEach(({ name }, index) => {
    const message = `${name} is listed twice; join its constraints with a comma`;
    if (seen.has(name)) context.addIssue({ code: 'custom', message, path: [index] });
    seen.add(name);
  });
});

const profileFile = z.strictObject({
  name: z.string().optional(),
  description: z.string().optional(),
  packages: requestList,
  ...settingsFields,
});

/** Reads a profile.yaml. An item is written like a dependency in deps.yaml. */
export function parseProfileFile(bytes: Uint8Array, file: string): { packages: Requirement[]; settings?: Settings } {
  const parsed = parseYaml(bytes, profileFile, file);
  return { packages: parsed.packages, settings: settingsOf(parsed) };
}

/** Leaves out what is empty, so that the same settings always have the same form. */
export function settingsOf({ mode, binds = [], variables: given = {}, library_path }: Settings): Settings | undefined {
  const kept = {
    ...(mode && { mode }),
    ...(binds.length > 0 && { binds }),
    ...(Object.keys(given).length > 0 && { variables: given }),
    ...(library_path !== undefined && { library_path }),
  };
  return Object.keys(kept).length > 0 ? checked(settings, kept, 'the settings') : undefined;
}

export interface SettingsEdit extends Pick<Settings, 'mode' | 'library_path'> {
  bind?: readonly string[];
  /** The targets of the binds to remove. */
  unbind?: readonly string[];
  /** Each is NAME=VALUE. */
  variable?: readonly string[];
  unset?: readonly string[];
}

/** A new bind replaces any that has the same target. Removing what is not there changes nothing. */
export function editSettings(before: Settings | undefined, edit: SettingsEdit): Settings | undefined {
  const added = (edit.bind ?? []).map((text) => checked(bindText, text, `--bind ${text}`));
  const binds = new Map([...(before?.binds ?? []), ...added].map((each) => [each.target, each]));
  for (const target of edit.unbind ?? []) binds.delete(withoutLastSlash(target));
  const values = new Map([...Object.entries(before?.variables ?? {}), ...(edit.variable ?? []).map(parseAssignment)]);
  for (const name of edit.unset ?? []) values.delete(name);
  return settingsOf({
    mode: edit.mode ?? before?.mode,
    library_path: edit.library_path ?? before?.library_path,
    binds: [...binds.values()],
    variables: Object.fromEntries(values),
  });
}

function parseAssignment(text: string): [string, string] {
  const at = text.indexOf('=');
  if (at < 0) throw inputError('usage', `--variable ${text} has no value`, 'Write it as NAME=VALUE.');
  return [text.slice(0, at), text.slice(at + 1)];
}

function withoutLastSlash(path: string): string {
  return path.replace(/(?<=.)\/$/, '');
}

function checked<Value>(schema: z.ZodType<Value>, value: unknown, what: string): Value {
  const parsed = schema.safeParse(value);
  if (parsed.success) return parsed.data;
  throw inputError('invalid_field', `${what}: ${describeIssue(parsed.error)}`, 'Correct it, and try again.');
}
