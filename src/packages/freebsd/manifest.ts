// +MANIFEST, as pkg writes it before and since 2.4. Keys that Axiom has no use for are passed over, as pkg does.
import * as z from 'zod';

import { fromUtf8 } from '../../system/bytes.js';
import { parseJson } from '../../validation/schema.js';
import { abridge } from '../../validation/text.js';
import { formatMetadata } from '../metadata.js';
import { decodeName } from '../paths.js';
import type { PackageDocuments } from '../statement.js';
import { type Checksum, parseChecksum } from './checksum.js';
import { pkgError } from './errors.js';
import { LOCALBASE, pathInRoot, type Sample, sampleOf } from './layout.js';
import { lostRelations, metadataOf, pkgFields, words } from './metadata.js';

export const PKG_MANIFEST = '+MANIFEST';

const manifestSchema = pkgFields.extend({
  prefix: z.string().default(LOCALBASE),
  users: words,
  groups: words,
  files: z.record(z.string(), z.union([z.string(), z.object({ sum: z.string().default('-') })])).default({}),
  scripts: z.record(z.string(), z.unknown()).transform(Object.keys).default([]),
  lua_scripts: z.record(z.string(), z.array(z.string()).catch([''])).default({}),
});

export interface PkgManifest {
  documents: Pick<PackageDocuments, 'manifest' | 'deps'>;
  /** Every file and link, by its path in `root/`, with its sum if it has one. */
  files: Map<string, Checksum | undefined>;
  samples: Sample[];
  /** What the converted package will lack. */
  warnings: string[];
}

export function parsePkgManifest(bytes: Uint8Array): PkgManifest {
  if (!/^\s*\{\s*["}]/.test(fromUtf8(bytes) ?? '')) {
    const hint = 'If it is in UCL, make the package again with a JSON manifest, as `pkg create` does by default.';
    throw pkgError('pkg_malformed', `its ${PKG_MANIFEST} is not JSON`, hint);
  }
  const pkg = parseJson(bytes, manifestSchema, PKG_MANIFEST);
  const documents = formatMetadata(metadataOf(pkg));

  const files = new Map<string, Checksum | undefined>();
  for (const [written, file] of Object.entries(pkg.files)) {
    const path = pathInRoot(percentDecoded(written));
    if (files.has(path)) throw pkgError('pkg_malformed', `${PKG_MANIFEST} lists /${path} twice`, 'Do not use it.');
    files.set(path, parseChecksum(typeof file === 'string' ? file : file.sum));
  }

  const samples = (pkg.lua_scripts['post-install'] ?? [])
    .flatMap((script) => sampleArguments(script) ?? [])
    .map((written) => sampleOf(pkg.prefix, written));
  const otherScripts = Object.entries(pkg.lua_scripts).flatMap(([phase, scripts]) =>
    scripts.some((script) => sampleArguments(script) === undefined) ? `${phase} (Lua)` : [],
  );

  const lost = {
    'its scripts were not run, and are left out': [...pkg.scripts, ...otherScripts],
    'it expects accounts that Axiom does not create': [
      ...pkg.users.map((name) => `user ${name}`),
      ...pkg.groups.map((name) => `group ${name}`),
    ],
    'left out relations that are not package names': lostRelations(pkg),
    'it has no checksum for': [...files].flatMap(([path, checksum]) => (checksum ? [] : `/${path}`)),
  };
  const warnings = Object.entries(lost).flatMap(([what, items]) =>
    items.length > 0 ? `${what}: ${abridge(items, 12)}` : [],
  );
  return { documents, files, samples, warnings };
}

/** pkg writes a keyword's arguments in the first line of its script. `@sample` is known by them, or by its code. */
function sampleArguments(script: string): string | undefined {
  const written = /^-- args: (.*)/.exec(script)?.[1];
  if (written === undefined || !(/^\S+\.sample$/.test(written) || /\bsample_file\b/.test(script))) return undefined;
  return percentDecoded(written);
}

/** A `%` that starts no escape stands for itself. */
function percentDecoded(written: string): string {
  const binary = Buffer.from(written)
    .toString('latin1')
    .replace(/%([0-9a-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
  return decodeName(Buffer.from(binary, 'latin1'));
}
