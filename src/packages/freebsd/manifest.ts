// +MANIFEST, as pkg writes it before and since 2.4. Keys that Axiom has no use for are passed over, as pkg does.
import * as z from 'zod';

import { fromUtf8 } from '../../system/bytes.js';
import { NAME_PATTERN } from '../../validation/names.js';
import { parseJson, safeName } from '../../validation/schema.js';
import { abridge } from '../../validation/text.js';
import { ANY_VERSION } from '../constraint.js';
import { formatMetadata } from '../metadata.js';
import { packageVersion } from '../metadata-schema.js';
import { decodeName, normalizePath } from '../paths.js';
import type { PackageDocuments } from '../statement.js';
import { type Checksum, parseChecksum } from './checksum.js';
import { pkgError } from './errors.js';
import { licenseExpression } from './license.js';

export const PKG_MANIFEST = '+MANIFEST';

const text = z.union([z.string(), z.int().transform(String)]);
const words = z.array(text).default([]);
const keys = z.record(z.string(), z.unknown()).transform(Object.keys).default([]);

const manifestSchema = z.object({
  name: text.pipe(safeName),
  version: text.pipe(packageVersion),
  comment: z.string().default(''),
  maintainer: z.string().optional(),
  www: z.string().optional(),
  licenses: words,
  licenselogic: z.string().optional(),
  categories: words,
  provides: words,
  conflicts: words,
  requires: words,
  users: words,
  groups: words,
  deps: z.record(safeName, z.object({ version: text.pipe(packageVersion).optional() })).default({}),
  files: z.record(z.string(), z.union([z.string(), z.object({ sum: z.string().default('-') })])).default({}),
  scripts: keys,
  lua_scripts: keys,
});

export interface PkgManifest {
  documents: Pick<PackageDocuments, 'manifest' | 'deps'>;
  /** Every file and link, by its path in `root/`, with its sum if it has one. */
  files: Map<string, Checksum | undefined>;
  /** What the converted package will lack. */
  warnings: string[];
}

export function parsePkgManifest(bytes: Uint8Array): PkgManifest {
  if (!/^\s*\{\s*["}]/.test(fromUtf8(bytes) ?? '')) {
    const hint = 'If it is in UCL, make the package again with a JSON manifest, as `pkg create` does by default.';
    throw pkgError('pkg_malformed', `its ${PKG_MANIFEST} is not JSON`, hint);
  }
  const pkg = parseJson(bytes, manifestSchema, PKG_MANIFEST);
  const isName = (name: string): boolean => NAME_PATTERN.test(name);
  const documents = formatMetadata({
    name: pkg.name,
    version: pkg.version,
    description: pkg.comment,
    license: licenseExpression(pkg.licenses, pkg.licenselogic),
    homepage: pkg.www,
    maintainer: pkg.maintainer,
    tags: pkg.categories,
    provides: pkg.provides.filter(isName),
    conflicts: pkg.conflicts.filter(isName),
    dependencies: [
      // The version is the one that it was built against.
      ...Object.entries(pkg.deps).map(([name, { version }]) => ({
        name,
        version: version ? `>=${version}` : ANY_VERSION,
      })),
      ...pkg.requires.filter(isName).map((name) => ({ name, version: ANY_VERSION })),
    ],
  });

  const files = new Map<string, Checksum | undefined>();
  for (const [written, file] of Object.entries(pkg.files)) {
    const path = pathInRoot(percentDecoded(written));
    if (files.has(path)) throw pkgError('pkg_malformed', `${PKG_MANIFEST} lists /${path} twice`, 'Do not use it.');
    files.set(path, parseChecksum(typeof file === 'string' ? file : file.sum));
  }

  const lost = {
    'its scripts were not run, and are left out': [...pkg.scripts, ...pkg.lua_scripts.map((name) => `${name} (Lua)`)],
    'it expects accounts that Axiom does not create': [
      ...pkg.users.map((name) => `user ${name}`),
      ...pkg.groups.map((name) => `group ${name}`),
    ],
    'left out relations that are not package names': [...pkg.provides, ...pkg.conflicts, ...pkg.requires].filter(
      (name) => !isName(name),
    ),
    'it has no checksum for': [...files].flatMap(([path, checksum]) => (checksum ? [] : `/${path}`)),
  };
  const warnings = Object.entries(lost).flatMap(([what, items]) =>
    items.length > 0 ? `${what}: ${abridge(items, 12)}` : [],
  );
  return { documents, files, warnings };
}

/** Names in a .pkg are absolute. */
export function pathInRoot(name: string): string {
  return normalizePath(name.replace(/^\/+/, ''));
}

/** A `%` that starts no escape stands for itself. */
function percentDecoded(written: string): string {
  const binary = Buffer.from(written)
    .toString('latin1')
    .replace(/%([0-9a-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
  return decodeName(Buffer.from(binary, 'latin1'));
}
