// The two files of `axiom apply`. The first is written by a person:
//
//   environments:
//     tools: {packages: [jq, git@^2], mode: root}
//
// The lock file is written by Axiom, and lists the exact build of every package of each environment.
import * as z from 'zod';

import { type ConflictPolicy, conflictPolicy } from '../events/catalogue/environments.js';
import type { PackageRef } from '../events/catalogue/packages.js';
import type { Settings } from '../events/catalogue/settings.js';
import type { Requirement } from '../packages/constraint.js';
import { about } from '../system/errors.js';
import { safeName, sha256Hex } from '../validation/schema.js';
import { printableJson } from '../validation/text.js';
import { parseYaml, yamlInteger, yamlList } from '../validation/yaml.js';
import { requestList, settingsFields, settingsOf } from './profile-file.js';

export interface DesiredEnvironment {
  name: string;
  packages: Requirement[];
  conflictPolicy: ConflictPolicy;
  settings?: Settings;
}

/** The builds that each environment holds, by its name. */
export type Locks = Map<string, readonly PackageRef[]>;

// A file that was cut short must not pass for one that asks for nothing.
const environment = z
  .looseObject({}, 'expected a mapping such as {packages: [jq]}')
  .refine(({ packages }) => packages !== undefined && packages !== null && packages !== '', {
    path: ['packages'],
    message: 'list the packages, or write [] for none',
  })
  .pipe(
    z.strictObject({
      description: z.string().optional(),
      packages: requestList,
      conflict_policy: conflictPolicy.default('error'),
      ...settingsFields,
    }),
  );

const byName = <Value extends z.ZodType>(value: Value): z.ZodRecord<typeof safeName, Value> =>
  z.record(safeName, value, {
    error: ({ code }) =>
      code === 'invalid_key' ? 'this is not a valid name' : 'expected a mapping from names to environments',
  });

const applyFile = z.strictObject(
  { environments: byName(environment) },
  {
    error: ({ code }) => (code === 'invalid_type' ? 'expected a mapping with the key environments' : undefined),
  },
);

const lockedPackage = z.strictObject({
  name: safeName,
  version: z.string(),
  revision: yamlInteger(0, Number.MAX_SAFE_INTEGER),
  id: sha256Hex,
});

const lockFile = z.strictObject({
  lock_version: z.literal('1', 'this Axiom reads only version 1'),
  environments: byName(yamlList(lockedPackage)),
});

export function parseApplyFile(bytes: Uint8Array, file: string): DesiredEnvironment[] {
  return Object.entries(parseYaml(bytes, applyFile, file).environments).map(([name, given]) => ({
    name,
    packages: given.packages,
    conflictPolicy: given.conflict_policy,
    settings: about(`${file}: environment ${name}`, () => settingsOf(given)),
  }));
}

export function parseLockFile(bytes: Uint8Array, file: string): Locks {
  return new Map(Object.entries(parseYaml(bytes, lockFile, file).environments));
}

/** Each package has a line of its own, so that a change to the file is easy to review. */
export function formatLockFile(locks: Locks): string {
  const line = ({ name, version, revision, id }: PackageRef): string =>
    `    - {name: ${printableJson(name)}, version: ${printableJson(version)}, revision: ${revision}, id: "${id}"}\n`;
  const environments = [...locks].map(
    ([name, packages]) =>
      `  ${printableJson(name)}:${packages.length === 0 ? ' []' : ''}\n${packages.map(line).join('')}`,
  );
  const header = '# Written by `axiom apply --lock`. `axiom apply --upgrade` writes it anew.\nlock_version: 1\n';
  return `${header}environments:${locks.size === 0 ? ' {}' : ''}\n${environments.join('')}`;
}
