// CycloneDX 1.6. Nothing in it comes from the clock, so the same moment of a log always gives the same bytes.
import * as z from 'zod';

import type { Primitives } from '../../crypto/primitives.js';
import { currentGeneration } from '../../projections/environments.js';
import { comparePackages } from '../../projections/find-packages.js';
import type { PackageRow } from '../../projections/rows.js';
import type { State } from '../../projections/state.js';
import { storeOf } from '../../projections/store.js';
import { storedPackages } from '../../rules/usable-packages.js';
import { standingOf } from '../../trust/standing.js';
import { upstreamOf } from '../advisories/findings.js';
import { dependencyGraph } from './dependencies.js';
import { purlOf } from './purl.js';

export function describeAsCycloneDx(crypto: Primitives, state: State, environment: string): object {
  const { name, generation, profile, packages, seq, time } = currentGeneration(state, environment);
  const { origin } = storeOf(state);
  const rows = storedPackages(state, packages).sort(comparePackages);
  const reference = `environment:${name}`;
  const contents = {
    metadata: {
      timestamp: time,
      tools: { components: [{ type: 'application', name: 'axiom' }] },
      component: {
        type: 'platform',
        'bom-ref': reference,
        name,
        version: String(generation),
        properties: properties({ origin, profile, realized_in_event: String(seq) }),
      },
    },
    components: rows.map((row) => component(state, row)),
    dependencies: [
      { ref: reference, dependsOn: packages.filter(({ requested }) => requested).map(({ id }) => id) },
      ...[...dependencyGraph(rows)].map(([row, needs]) => ({ ref: row.id, dependsOn: needs.map(({ id }) => id) })),
    ],
  };
  const serialNumber = `urn:uuid:${uuidFrom(crypto.sha256Hex(JSON.stringify(contents)))}`;
  return { bomFormat: 'CycloneDX', specVersion: '1.6', serialNumber, version: 1, ...contents };
}

function component(state: State, row: PackageRow): object {
  const { id, name, version, revision, content, metadata, signers, provenance } = row;
  const { description, license, homepage, maintainer, cpe } = metadata;
  const upstream = upstreamOf(row);
  const website = homepage && URL.canParse(homepage) ? asIri(new URL(homepage)) : undefined;
  return {
    type: 'application',
    'bom-ref': id,
    supplier: maintainer ? supplierOf(maintainer) : undefined,
    name,
    version,
    description: description || undefined,
    purl: purlOf(row),
    cpe,
    hashes: [{ alg: 'SHA-256', content: content.slice('sha256:'.length) }],
    // A manifest's licence is free text, and `id` would have to be on SPDX's list.
    licenses: license ? [{ license: { name: license } }] : undefined,
    externalReferences: website && [{ type: 'website', url: website }],
    properties: properties({
      id,
      revision: String(revision),
      status: standingOf(row, state.keys).status,
      signers: signers.map(({ key_id }) => key_id).join(' '),
      builder: provenance?.builder,
      upstream_ecosystem: upstream?.ecosystem,
      upstream_name: upstream?.name,
      upstream_version: upstream?.version,
    }),
  };
}

/** A maintainer is `Name <address>`, an address alone, or any other text. The schema allows only a true address. */
function supplierOf(maintainer: string): object {
  const [, name = '', address = maintainer] = /^([^<]*)<([^<>]*)>$/.exec(maintainer.trim()) ?? [];
  const email = z.email().safeParse(address).data;
  return email === undefined ? { name: maintainer } : { name: name.trim() || email, contact: [{ email }] };
}

/** `URL` leaves characters unescaped that RFC 3987, and so the schema, does not allow. */
function asIri({ href, host }: URL): string {
  const start = href.indexOf(host) + host.length;
  return (
    href.slice(0, start) +
    href.slice(start).replace(/[ "<>[\\\]^`{|}]|%(?![0-9a-f]{2})|(?<=#.*)#/gi, encodeURIComponent)
  );
}

function properties(values: Record<string, string | undefined>): object[] {
  return Object.entries(values).flatMap(([name, value]) => (value ? [{ name: `axiom:${name}`, value }] : []));
}

/** Version 8 of RFC 9562, which leaves the bits to its maker. */
function uuidFrom(hex: string): string {
  return hex.replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*$/, '$1-$2-8$3-8$4-$5');
}
