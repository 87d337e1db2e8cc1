import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

import type { PackageRef } from '../../events/catalogue/packages.js';
import { BUNDLE_KIND, bundleBytes, type BundleContents } from '../../sources/bundle.js';
import { refOf } from '../../sources/entry.js';
import { cacheError } from '../../sources/errors.js';
import { type Publisher, signDocument } from '../../sources/signed-document.js';
import type { Context } from '../context.js';
import { archivePackages, type Selection, stagedArchive, withOutgoing } from './outgoing.js';

interface ExportRequest extends Selection {
  publisher: Publisher;
  write: (pieces: AsyncIterable<Uint8Array>) => Promise<void>;
}

export interface Bundled {
  key_id: string;
  size: number;
  packages: PackageRef[];
}

/** Only reads the store, so any user with a signing key may. */
export function exportBundle(context: Context, request: ExportRequest): Promise<Bundled> {
  const { publisher, write } = request;
  return withOutgoing(context, request, async (store, rows) => {
    if (rows.length === 0)
      throw cacheError('nothing_to_bundle', 'the store has no signed package', 'Import one first.');
    const scratch = mkdtempSync(join(tmpdir(), 'axiom-bundle-'));
    let size = 0;
    // Nothing is packed until `write` asks, so an output that cannot be written costs no time.
    async function* pieces(): AsyncGenerator<Uint8Array> {
      const packages = await archivePackages(context, store, rows, scratch);
      const contents: BundleContents = { format: 1, created: new Date().toISOString(), packages };
      const signed = signDocument(BUNDLE_KIND, contents, publisher);
      for await (const piece of bundleBytes(signed, packages, (entry) => stagedArchive(scratch, entry))) {
        size += piece.length;
        yield piece;
      }
    }
    await write(pieces()).finally(() => rmSync(scratch, { recursive: true, force: true }));
    return { key_id: publisher.key.id, size, packages: rows.map(refOf) };
  });
}
