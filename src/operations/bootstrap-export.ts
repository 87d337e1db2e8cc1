import { mkdtempSync, renameSync, rmSync, statSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';

import { BUNDLE_KIND, bundleBytes, type BundleContents } from '../cache/bundle.js';
import { refOf } from '../cache/entry.js';
import { cacheError } from '../cache/errors.js';
import { type Publisher, signDocument } from '../cache/signed-document.js';
import type { PackageRef } from '../events/catalogue/packages.js';
import { statOf, syncPath } from '../store/durable.js';
import { inputError } from '../validation/errors.js';
import { interruption } from '../validation/interrupt.js';
import type { Context } from './context.js';
import { archivePackages, type Selection, stagedArchive, withOutgoing } from './outgoing.js';

export interface ExportRequest extends Selection {
  output: string;
  publisher: Publisher;
}

export interface Bundled {
  path: string;
  key_id: string;
  size: number;
  packages: PackageRef[];
}

/** The bundle appears whole or not at all. Only reads the store, so any user with a signing key may. */
export function exportBundle(context: Context, request: ExportRequest): Promise<Bundled> {
  const path = resolve(request.output);
  if (statOf(path)?.isFile() === false) throw inputError('not_a_file', `${path} is not a plain file`, 'Name a file.');
  return withOutgoing(context, request, async (store, rows) => {
    if (rows.length === 0)
      throw cacheError('nothing_to_bundle', 'the store has no signed package', 'Import one first.');
    const scratch = mkdtempSync(join(dirname(path), '.axiom-bundle-'));
    try {
      const packages = await archivePackages(context, store, rows, scratch);
      const contents: BundleContents = { format: 1, created: new Date().toISOString(), packages };
      const signed = signDocument(BUNDLE_KIND, contents, request.publisher);
      const bytes = bundleBytes(signed, packages, (entry) => stagedArchive(scratch, entry));
      const whole = join(scratch, 'bundle');
      await writeFile(whole, bytes, { signal: interruption });
      syncPath(whole);
      renameSync(whole, path);
      syncPath(dirname(path));
      return { path, key_id: request.publisher.key.id, size: statSync(path).size, packages: packages.map(refOf) };
    } finally {
      rmSync(scratch, { recursive: true, force: true });
    }
  });
}
