// What pkg says of a package, in Axiom's terms. A +MANIFEST and a catalogue's record are read alike. The result is part
// of a converted package's id, so it depends on those fields alone, and any change here gives every .pkg a new id.
import * as z from 'zod';

import { NAME_PATTERN } from '../../validation/names.js';
import { safeName } from '../../validation/schema.js';
import { ANY_VERSION, type Requirement } from '../constraint.js';
import { MESSAGE_TYPES, optionalFields, type PackageMetadata, packageVersion } from '../metadata-schema.js';
import { isVersion } from '../version.js';
import { isBaseLibrary } from './base-libraries.js';
import { licenseExpression } from './license.js';

type Dependencies = PackageMetadata['dependencies'];

const text = z.union([z.string(), z.int().transform(String)]);
export const words = z.array(text).default([]);

const message = z.object({
  message: z.string(),
  type: z.enum(MESSAGE_TYPES).optional().catch(undefined),
  minimum_version: text.pipe(packageVersion).optional().catch(undefined),
  maximum_version: text.pipe(packageVersion).optional().catch(undefined),
});

/** Keys that Axiom has no use for are passed over, as pkg does. */
export const pkgFields = z.object({
  name: text.pipe(safeName),
  version: text.pipe(packageVersion),
  origin: optionalFields.origin.catch(undefined),
  abi: optionalFields.platform.catch(undefined),
  comment: z.string().default(''),
  maintainer: z.string().optional(),
  www: z.string().optional(),
  licenses: words,
  licenselogic: z.string().optional(),
  categories: words,
  provides: words,
  conflicts: words,
  requires: words,
  shlibs_required: words,
  shlibs_provided: words,
  deps: z.record(safeName, z.object({ version: text.pipe(packageVersion).optional() })).default({}),
  dep_formula: z.string().default(''),
  annotations: z.object({ cpe: optionalFields.cpe.catch(undefined) }).catch({ cpe: undefined }),
  messages: z.array(message).default([]),
  /** The one message of a package from before pkg 1.6. */
  message: z.string().optional().catch(undefined),
});
export type PkgFields = z.infer<typeof pkgFields>;

export function metadataOf(pkg: PkgFields): PackageMetadata {
  const { name, version, origin, abi, www, maintainer } = pkg;
  const license = licenseExpression(pkg.licenses, pkg.licenselogic);
  const provided = libraryNames(pkg.shlibs_provided);
  const libraries = libraryNames(pkg.shlibs_required.filter((each) => !isBaseLibrary(each))).filter(
    (each) => !provided.includes(each),
  );
  const messages = [...pkg.messages, ...(pkg.message ? [{ message: pkg.message }] : [])];
  return {
    name,
    version,
    revision: 1,
    description: pkg.comment.trim(),
    ...(license && { license }),
    ...(www && { homepage: www }),
    ...(maintainer && { maintainer }),
    tags: pkg.categories,
    provides: [...new Set([...pkg.provides.filter(isName), ...provided])],
    conflicts: pkg.conflicts.filter(isName),
    replaces: [],
    ...(abi && { platform: abi }),
    ...(pkg.annotations.cpe && { cpe: pkg.annotations.cpe }),
    upstream: upstreamOf(name, version),
    ...(origin && { origin }),
    ...(libraries.length > 0 && { libraries }),
    ...(messages.length > 0 && { messages }),
    dependencies: [
      // The version is the one that it was built against.
      ...Object.entries(pkg.deps).map(([needed, built]) => ({
        name: needed,
        version: built.version ? `>=${built.version}` : ANY_VERSION,
      })),
      ...pkg.requires.filter(isName).map((needed) => ({ name: needed, version: ANY_VERSION })),
      ...(parseFormula(pkg.dep_formula) ?? []),
    ],
  };
}

/** VuXML, and the OSV records that are made from it, know a package by its own name and whole version. */
export function upstreamOf(name: string, version: string): NonNullable<PackageMetadata['upstream']> {
  return { ecosystem: 'FreeBSD', name, version };
}

/** The relations that `metadataOf` has no way to state. */
export function lostRelations(pkg: PkgFields): string[] {
  const options = pkg.dep_formula.match(/(?<=\s)[+-][\w-]+/g) ?? [];
  return [
    ...[...pkg.provides, ...pkg.conflicts, ...pkg.requires].filter((each) => !isName(each)),
    ...(parseFormula(pkg.dep_formula) ? options : [pkg.dep_formula]),
  ];
}

/** pkg marks a library for another ABI as in `libz.so.6:32`, and a name cannot hold the colon. */
export function libraryNames(written: readonly string[]): string[] {
  return [...new Set(written.map((each) => each.replaceAll(':', '+')).filter(isName))];
}

function isName(name: string): boolean {
  return NAME_PATTERN.test(name);
}

/** Reads `a >= 1 < 2 +OPTION | b, c`. A comma before a digit starts an epoch. It is undefined if it is malformed. */
function parseFormula(formula: string): Dependencies | undefined {
  const dependencies: Dependencies = [];
  for (const part of formula.split(/,(?!\d)/).filter((each) => each.trim() !== '')) {
    const written = part.split('|');
    const [first, ...alternatives] = written.flatMap((each) => parseAlternative(each) ?? []);
    if (!first || alternatives.length + 1 < written.length) return undefined;
    dependencies.push(alternatives.length > 0 ? { ...first, alternatives } : first);
  }
  return dependencies;
}

function parseAlternative(written: string): Requirement | undefined {
  const [name = '', ...conditions] = written.match(/(?:[<>=!]=?\s*)?[^\s<>=!]+|[<>=!]/g) ?? [];
  const terms: string[] = [];
  for (const condition of conditions.filter((each) => !/^[+-]/.test(each))) {
    const [, operator = '', bound = ''] = /^([<>=!]=?)\s*(.*)$/.exec(condition) ?? [];
    if (!isVersion(bound)) return undefined;
    terms.push(`${operator === '!' ? '!=' : operator === '==' ? '=' : operator}${bound}`);
  }
  return isName(name) && terms.length <= 3 ? { name, version: terms.join(',') || ANY_VERSION } : undefined;
}
