// Schemas for JSON that Axiom wrote. Files that people write go through yaml.ts.
import * as z from 'zod';
import { compileFn } from 'zod/v4/core';

import { fromUtf8 } from '../system/bytes.js';
import { inputError } from '../system/errors.js';
import { NAME_PATTERN, NAME_RULE } from './names.js';

export const sha256Hex = z.string().regex(/^[0-9a-f]{64}$/, 'expected 64 lower-case hex digits');
export const digest = z.string().regex(/^sha256:[0-9a-f]{64}$/, 'expected sha256: and 64 lower-case hex digits');
export const count = z.int().nonnegative();
export const safeName = z.string().regex(NAME_PATTERN, `expected ${NAME_RULE}`);
export const timestamp = z.iso.datetime();

export function fieldPath(path: readonly PropertyKey[]): string {
  return path
    .map((part) => (typeof part === 'number' ? `[${part}]` : `.${String(part)}`))
    .join('')
    .replace(/^\./, '');
}

export function describeIssue(error: z.ZodError): string {
  const [issue] = error.issues;
  if (!issue) return 'it is not valid';
  return issue.path.length > 0 ? `${fieldPath(issue.path)}: ${issue.message}` : issue.message;
}

/** Compiling a schema costs as much as some hundred parses with it, and most commands make only a few. */
const PARSES_BEFORE_COMPILING = 300;

const USES = Symbol('uses');
const COMPILED = Symbol('compiled');

/** These are kept on the schema, since a WeakMap could not give each entry its own schema's type. */
type Tracked<Value> = z.ZodType<Value> & { [USES]?: number; [COMPILED]?: z.ZodType<Value> };

/** Has the schema compiled at its next use, for a caller who knows that many values are coming. */
export function expectMany<Value>(schema: Tracked<Value>): void {
  schema[USES] = PARSES_BEFORE_COMPILING;
}

export function safeParse<Value>(schema: Tracked<Value>, value: unknown): z.ZodSafeParseResult<Value> {
  const compiled = schema[COMPILED];
  if (compiled) return compiled.safeParse(value);
  schema[USES] = (schema[USES] ?? 0) + (Array.isArray(value) ? 1 + value.length : 1);
  if (schema[USES] <= PARSES_BEFORE_COMPILING) return schema.safeParse(value, { jitless: true });
  return (schema[COMPILED] = compile(schema)).safeParse(value);
}

/** `z.compile` takes twice as long, since it also builds a validator that nothing here calls. */
function compile<Value>(schema: z.ZodType<Value>): z.ZodType<Value> {
  try {
    return z.withParser(schema, compileFn(schema));
  } catch {
    // A page may forbid generated code, and the interpreter gives the same answers.
    return schema;
  }
}

const JSON_HINT = 'Get an undamaged copy, or a newer Axiom if a newer one wrote it.';

export function parseJson<Value>(source: Uint8Array | string, schema: z.ZodType<Value>, what: string): Value {
  return checkJson(readJson(source, what), schema, what);
}

export function readJson(source: Uint8Array | string, what: string): unknown {
  try {
    return JSON.parse(typeof source === 'string' ? source : (fromUtf8(source) ?? ''));
  } catch {
    throw inputError('invalid_json', `${what} is not JSON`, JSON_HINT);
  }
}

export function checkJson<Value>(value: unknown, schema: z.ZodType<Value>, what: string): Value {
  const parsed = safeParse(schema, value);
  if (!parsed.success) throw inputError('invalid_field', `${what}: ${describeIssue(parsed.error)}`, JSON_HINT);
  return parsed.data;
}
