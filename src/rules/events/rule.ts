// What a rule is. The write path calls it before it records an event, and a verifier calls it again on replay.
import type * as z from 'zod';

import type { Primitives } from '../../crypto/primitives.js';
import { canonicalJson, isCanonical } from '../../events/canonical-json.js';
import type { Events, EventType } from '../../events/catalogue.js';
import { readJsonBlob } from '../../projections/json-blob.js';
import type { Projecting } from '../../projections/state.js';
import { checkJson } from '../../validation/schema.js';
import { ruleError } from '../errors.js';

/** All that a rule may look at. `state` is the one before the event. */
export interface RuleContext extends Projecting {
  crypto: Primitives;
  /** The ids of the packages that gc has to keep. */
  needed: () => ReadonlySet<string>;
  /** The data as the writer gave it, before the schema copied it. A replay has none. */
  draft?: object;
}

/** A rule throws an `AxiomError` where a command would have refused, and returns what the event records wrongly. */
export type Mismatch = string | undefined | void;

export type Rule<Type extends EventType> = (event: Events[Type], context: RuleContext) => Mismatch;

/** No entry may be null. A field that no rule works out again is listed as the host's claim in docs/log-format.md. */
export type Rules<Types extends EventType = EventType> = { [Type in Types]: Rule<Type> };

/** Names the fields that were not recorded as they were worked out. */
export function differingFields(recorded: object, expected: object): string[] {
  const [found, wanted] = [new Map(Object.entries(recorded)), new Map(Object.entries(expected))];
  return [...new Set([...wanted.keys(), ...found.keys()])].filter(
    (field) => !isSame(found.get(field), wanted.get(field)),
  );
}

/** Compares JSON values. */
export function isSame(a: unknown, b: unknown): boolean {
  if (Array.isArray(a) && Array.isArray(b)) return a.length === b.length && a.every((item, at) => isSame(item, b[at]));
  return a === b || (typeof a === 'object' && typeof b === 'object' && canonicalJson(a) === canonicalJson(b));
}

/** A blob that Axiom wrote as JSON. It has one spelling, or another reader could take it to mean something else. */
export function jsonBlob<Value>({ blob }: Projecting, digest: string, schema: z.ZodType<Value>, what: string): Value {
  const { text, json } = readJsonBlob(blob(digest), what);
  const value = checkJson(json, schema, what);
  if (isCanonical(text, json)) return value;
  throw ruleError('rule_broken', `${what} is not canonical JSON`, 'Treat the event as forged.');
}
