// What a control stanza says, in Axiom's terms. The result is part of a converted package's id, so it depends on the
// stanza alone, and any change here gives every .deb a new id.
import { NAME_PATTERN } from '../../validation/names.js';
import { truncate } from '../../validation/text.js';
import { ANY_VERSION, formatDependency, formatRequirement, type Requirement } from '../constraint.js';
import type { PackageMetadata } from '../metadata-schema.js';
import { isPlatform } from '../platform.js';
import { isVersion } from '../version.js';
import { invalidControl, type Stanza } from './control.js';
import { parseRelations } from './relations.js';

/** It reads a .deb's own stanza and an index's alike. */
export function metadataOf(stanza: Stanza): PackageMetadata {
  const name = required(stanza, 'package', (text) => NAME_PATTERN.test(text));
  const version = required(stanza, 'version', isVersion);
  const architecture = required(stanza, 'architecture', (text) => isPlatform(`linux/${text}`));
  const homepage = stanza.get('homepage');
  const maintainer = stanza.get('maintainer');
  const vendor = /^Ubuntu (Core )?Developers /.test(maintainer ?? '') ? 'Ubuntu' : 'Debian';
  const listed = (...fields: string[]): string[] => [
    ...new Set(fields.flatMap((field) => parseRelations(stanza, field).flat()).map(formatRequirement)),
  ];
  const overwrites = listed('replaces');
  return {
    name,
    version,
    revision: 1,
    description: stanza.get('description')?.split('\n', 1)[0] ?? '',
    ...(homepage && { homepage }),
    ...(maintainer && { maintainer }),
    tags: [],
    provides: listed('provides'),
    // The two differ only in the order in which dpkg unpacks and configures.
    conflicts: listed('conflicts', 'breaks'),
    replaces: [],
    version_scheme: 'debian',
    platform: `linux/${architecture}`,
    purl: `pkg:deb/${vendor.toLowerCase()}/${purlPart(name)}@${purlPart(version)}?arch=${architecture}`,
    upstream: { ecosystem: vendor, ...sourceOf(stanza, name, version) },
    ...(overwrites.length > 0 && { overwrites }),
    ...(stanza.get('essential')?.toLowerCase() === 'yes' && { essential: true }),
    dependencies: dependenciesOf(stanza),
  };
}

function required(stanza: Stanza, field: string, isValid: (text: string) => boolean): string {
  const value = stanza.get(field);
  if (value === undefined) throw invalidControl(`it has no ${field} field`);
  if (!isValid(value)) throw invalidControl(`its ${field} field is not valid: "${truncate(value, 200)}"`);
  return value;
}

/** The field is `NAME` or `NAME (VERSION)`, and what it leaves out is the binary package's own. */
function sourceOf(stanza: Stanza, name: string, version: string): { name: string; version: string } {
  const [source] = parseRelations(stanza, 'source').flat();
  if (!source) return { name, version };
  return { name: source.name, version: source.version === ANY_VERSION ? version : source.version.replace(/^=/, '') };
}

function dependenciesOf(stanza: Stanza): PackageMetadata['dependencies'] {
  const dependencies = ['pre-depends', 'depends']
    .flatMap((field) => parseRelations(stanza, field))
    .map(asDebianInstalls)
    .flatMap(([first, ...alternatives]) => (first ? { ...first, ...(alternatives[0] && { alternatives }) } : []));
  return [...new Map(dependencies.map((each) => [formatDependency(each), each])).values()];
}

/** Debian's installer makes two choices that no relation states. */
function asDebianInstalls(alternatives: Requirement[]): Requirement[] {
  // Conversion has merged /usr already, so the package that would do it is never needed.
  if (alternatives.some(({ name }) => name === 'usr-is-merged'))
    return alternatives.filter(({ name }) => name !== 'usrmerge');
  // The essential set needs some awk, and mawk is the one of required priority.
  const [only, second] = alternatives;
  if (!second && only?.name === 'awk' && only.version === ANY_VERSION) return [{ ...only, name: 'mawk' }, only];
  return alternatives;
}

/** A package URL escapes `+`, and leaves `:` as it is. */
function purlPart(text: string): string {
  return encodeURIComponent(text).replaceAll('%3A', ':');
}
