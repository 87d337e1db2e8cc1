import { packageLabel } from '../../events/catalogue/packages.js';
import type { Lockfile } from '../../events/catalogue/profiles.js';
import { buildIdOf } from '../../packages/statement.js';
import { currentGenerations } from '../../projections/environments.js';
import type { State } from '../../projections/state.js';
import { policyOf } from '../../projections/trust.js';
import type { Policy } from '../../trust/policy-schema.js';
import { standingOf } from '../../trust/standing.js';
import { compareText } from '../../validation/text.js';

export interface FieldChange {
  field: string;
  /** Null where the field was not there. */
  from: string | null;
  to: string | null;
}

interface Identity {
  name: string;
  id?: string;
  version?: string;
  /** For people. */
  label: string;
}

export interface ItemChange extends Identity {
  change: 'added' | 'removed' | 'changed';
  fields: FieldChange[];
}

export interface StateDiff {
  packages: ItemChange[];
  keys: ItemChange[];
  profiles: ItemChange[];
  environments: ItemChange[];
  policy: FieldChange[];
}

type Fact = [field: string, value: string | undefined];
type Item = Identity & { facts: Fact[] };

export function diffStates(before: State, after: State): StateDiff {
  const compare = (itemsOf: (state: State) => Item[]): ItemChange[] => diffItems(itemsOf(before), itemsOf(after));
  return {
    packages: compare(packageItems),
    keys: compare(keyItems),
    profiles: compare(profileItems),
    environments: compare(environmentItems),
    policy: diffPolicies(policyOf(before), policyOf(after)),
  };
}

export function diffPolicies(before: Policy, after: Policy): FieldChange[] {
  return diffFacts(policySettings(before), policySettings(after));
}

/** Each setting by its dotted name, with its value as JSON. */
export function policySettings(policy: Policy): Fact[] {
  return flatten(policy);
}

function packageItems(state: State): Item[] {
  return state.packages.values().map((row) => ({
    name: row.name,
    id: row.id,
    version: row.version,
    label: `${packageLabel(row)} [${buildIdOf(row.id)}]`,
    facts: [
      ['status', standingOf(row, state.keys).status],
      ['signers', row.signers.map(({ key_id }) => key_id).join(', ') || undefined],
      ['builder', row.provenance?.builder],
      ['provenance', row.blobs.provenance],
    ],
  }));
}

function keyItems(state: State): Item[] {
  return state.keys.values().map(({ id, name, status, until }) => ({
    name,
    id,
    label: `${id} (${name})`,
    facts: [
      ['name', name],
      ['status', status],
      ['until', until],
    ],
  }));
}

function profileItems(state: State): Item[] {
  return state.profiles.values().map(({ name, packages, lock }) => ({
    name,
    label: name,
    facts: [...packages.map((wanted): Fact => [`wants ${wanted.name}`, wanted.version]), ...lockFacts('locks', lock)],
  }));
}

function environmentItems(state: State): Item[] {
  return currentGenerations(state).map(({ name, generation, profile, packages }) => ({
    name,
    label: name,
    facts: [['generation', String(generation)], ['profile', profile], ...lockFacts('holds', packages)],
  }));
}

function lockFacts(verb: string, lock: Lockfile = []): Fact[] {
  return lock.map(({ name, version, id }) => [`${verb} ${name}`, `${version} [${buildIdOf(id)}]`]);
}

function flatten(value: unknown, field = ''): Fact[] {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return [[field, JSON.stringify(value)]];
  return Object.entries(value).flatMap(([key, member]) => flatten(member, field ? `${field}.${key}` : key));
}

function diffItems(before: Item[], after: Item[]): ItemChange[] {
  const byKey = (items: Item[]): Map<string, Item> => new Map(items.map((item) => [item.id ?? item.name, item]));
  const [old, current] = [byKey(before), byKey(after)];
  return [...new Map([...old, ...current])]
    .flatMap(([key, { name, id, version, label }]): ItemChange[] => {
      const fields = diffFacts(old.get(key)?.facts ?? [], current.get(key)?.facts ?? []);
      const change = !old.has(key) ? 'added' : !current.has(key) ? 'removed' : 'changed';
      return change === 'changed' && fields.length === 0 ? [] : [{ change, name, id, version, label, fields }];
    })
    .sort((a, b) => compareText(a.label, b.label));
}

function diffFacts(before: Fact[], after: Fact[]): FieldChange[] {
  const [old, current] = [new Map(before), new Map(after)];
  return [...new Set([...old.keys(), ...current.keys()])]
    .map((field) => ({ field, from: old.get(field) ?? null, to: current.get(field) ?? null }))
    .filter(({ from, to }) => from !== to);
}
