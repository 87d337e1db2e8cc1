// The package URL by which a scanner knows a package.
import { buildIdOf } from '../../packages/statement.js';
import type { PackageRow } from '../../projections/rows.js';
import { compareText } from '../../validation/text.js';
import type { Upstream } from '../advisories/database.js';
import { familyOf, normalizeEcosystem, normalizeName } from '../advisories/ecosystems.js';
import { upstreamOf } from '../advisories/findings.js';

/** The type and namespace for each of OSV's ecosystems that has one. FreeBSD has none. */
const TYPES = new Map([
  ['Debian', 'deb/debian'],
  ['Ubuntu', 'deb/ubuntu'],
  ['Alpine', 'apk/alpine'],
  ['npm', 'npm'],
  ['PyPI', 'pypi'],
  ['Go', 'golang'],
  ['crates.io', 'cargo'],
  ['RubyGems', 'gem'],
  ['Maven', 'maven'],
  ['NuGet', 'nuget'],
  ['Hex', 'hex'],
]);

/** The manifest's own, or else one made from its upstream, or else a generic one. */
export function purlOf(row: PackageRow): string {
  const upstream = upstreamOf(row);
  const purl = row.metadata.purl ?? (upstream && fromUpstream(upstream));
  if (purl === undefined)
    return `pkg:generic/${encodeURIComponent(row.name)}@${encodeURIComponent(row.version)}?build_id=${buildIdOf(row.id)}`;
  return upstream && purl.startsWith('pkg:deb/') ? withSource(purl, upstream) : purl;
}

function fromUpstream({ ecosystem, name, version }: Upstream): string | undefined {
  const type = TYPES.get(familyOf(ecosystem));
  const path = normalizeName(ecosystem, name).split(/[/:]/).map(encodeURIComponent).join('/');
  return type && `pkg:${type}/${path}@${encodeURIComponent(version)}`;
}

/** Debian's advisories go by the release and the source package, which scanners read from these two qualifiers. */
function withSource(purl: string, { ecosystem, name, version }: Upstream): string {
  const [, base = '', query = '', subpath = ''] = /^([^?#]*)(?:\?([^#]*))?(#.*)?$/s.exec(purl) ?? [];
  const qualifiers = query.split('&').filter(Boolean);
  const add = (key: string, value: string): void => {
    if (!qualifiers.some((given) => given.startsWith(`${key}=`)))
      qualifiers.push(`${key}=${encodeURIComponent(value)}`);
  };
  if (ecosystem.includes(':')) add('distro', normalizeEcosystem(ecosystem).toLowerCase().replaceAll(':', '-'));
  add('upstream', `${name}@${version}`);
  return `${base}?${qualifiers.sort(compareText).join('&')}${subpath}`;
}
