import { type Document, isMap, isNode, isScalar } from 'yaml';
import * as z from 'zod';

import { inputError } from '../system/errors.js';
import { fieldPath, safeParse } from './schema.js';
import { decodeText, truncate } from './text.js';
import { readYamlDocument } from './yaml-document.js';

/** Every scalar arrives as text, so that `1.10` and `007` stay as typed. These read the other kinds. */
export const yamlBoolean = z.stringbool({ truthy: ['true', 'yes', 'on'], falsy: ['false', 'no', 'off'] });

export function yamlInteger(min: number, max: number): z.ZodType<number, string> {
  return z
    .string()
    .regex(/^-?\d{1,16}$/, 'expected a whole number')
    .transform(Number)
    .pipe(z.int().min(min).max(max));
}

const NOTHING: readonly unknown[] = [undefined, null, '', 'null', '~'];

/** A list, where a key with nothing after it, or YAML's null, means an empty one. */
export function yamlList<Item>(item: z.ZodType<Item>): z.ZodType<Item[]> {
  return z.preprocess((value) => (NOTHING.includes(value) ? [] : value), z.array(item)).default([]);
}

/** Reads one YAML document. A file with no content reaches the schema as null. */
export function parseYaml<Value>(bytes: Uint8Array, schema: z.ZodType<Value>, file: string): Value {
  const { document, value, where } = readYamlDocument(decodeText(bytes, file), file);
  const parsed = safeParse(schema, value);
  if (parsed.success) return parsed.data;

  // A misspelt key also shows as a missing one, and the misspelling is the cause.
  const { issues } = parsed.error;
  const issue = issues.find(({ code }) => code === 'unrecognized_keys') ?? issues[0];
  const path = [...(issue?.path ?? []), ...(issue?.code === 'unrecognized_keys' ? issue.keys.slice(0, 1) : [])];
  const cause = issue?.code === 'unrecognized_keys' ? 'unknown key' : explain(issue?.message ?? '');
  const field = path.length > 0 ? `${truncate(fieldPath(path), 200)}: ` : '';
  throw inputError('invalid_field', `${where(offsetOf(document, path))}: ${field}${cause}`, 'Correct that line.');
}

const SHAPES: Record<string, string> = { string: 'text', array: 'a list', object: '`key: value` pairs' };

function explain(message: string): string {
  if (message.endsWith('received undefined')) return 'it is missing';
  if (message.endsWith('received null')) return 'it is empty';
  const [, expected = '', received = ''] = /^Invalid input: expected (\w+), received (\w+)$/.exec(message) ?? [];
  if (SHAPES[expected] && SHAPES[received]) return `expected ${SHAPES[expected]}, not ${SHAPES[received]}`;
  return message.replace(/^Invalid input: /, '');
}

function offsetOf(document: Document, path: readonly PropertyKey[]): number {
  if (path.length === 0) return 0;
  const parent: unknown = document.getIn(path.slice(0, -1), true);
  const node: unknown = isMap(parent)
    ? parent.items.find(({ key }) => isScalar(key) && key.value === path.at(-1))?.key
    : document.getIn(path, true);
  return isNode(node) && node.range ? node.range[0] : offsetOf(document, path.slice(0, -1));
}
