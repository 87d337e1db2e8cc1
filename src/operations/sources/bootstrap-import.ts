import { mkdtempSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join, resolve } from 'node:path';

import { bundleContents, BundleReader } from '../../sources/bundle.js';
import { type Entry, verifyIdentity } from '../../sources/entry.js';
import { type SignedDocument, verifyDocument } from '../../sources/signed-document.js';
import { readStore } from '../../store/store.js';
import type { Workspace } from '../../store/workspace.js';
import { about, aboutAsync, inputError } from '../../system/errors.js';
import { parseJson } from '../../validation/schema.js';
import type { Context } from '../context.js';
import { mutateStaged } from '../mutate.js';
import { admitImports, type Imported, importRefusals } from '../packages/import.js';
import { stageArchives } from '../packages/stage-archives.js';

/** Imports every package of a bundle, or none. Only keys that the store already trusts count. */
export async function importBundle(context: Context, file: string): Promise<Imported[]> {
  const bundle = resolve(file);
  const { result } = await mutateStaged(
    context,
    async (workspace) => {
      const { document, archives } = await aboutAsync(bundle, () => unbundle(context, workspace, bundle));
      const arrivals = await stageArchives(context, workspace, archives);
      for (const { entry, source, staged } of arrivals) about(source, () => verifyIdentity(entry, staged.documents));
      return (change) => {
        // Its key may have been revoked since the first check.
        about(bundle, () => verifyDocument(document, change.state.keys, change.now));
        return admitImports(
          change,
          arrivals.map(({ staged }) => staged),
          { allowUnsigned: false },
        );
      };
    },
    importRefusals([bundle]),
  );
  return result;
}

interface Unbundled {
  document: SignedDocument;
  archives: { entry: Entry; path: string; source: string }[];
}

async function unbundle({ layout, reporter }: Context, workspace: Workspace, bundle: string): Promise<Unbundled> {
  const file = await open(bundle);
  const progress = reporter.progress('Reading the bundle', 'bytes');
  try {
    if ((await file.stat()).isDirectory()) throw inputError('not_a_file', `${bundle} is a folder`, 'Name a file.');
    const reader = new BundleReader(file);
    const document = await reader.contents();
    readStore(layout, ({ state }) => verifyDocument(document, state.keys, new Date()));
    const { packages } = parseJson(document.body, bundleContents, 'its table of contents');

    const folder = mkdtempSync(join(workspace.directory(), 'bundle-'));
    const archives = packages.map((entry) => ({
      entry,
      path: join(folder, entry.id),
      source: `${bundle}#${entry.metadata.name}@${entry.metadata.version}`,
    }));
    const total = packages.reduce((sum, { archive }) => sum + archive.size, 0);
    let done = 0;
    for (const { entry, path } of archives) {
      await reader.extract(entry, path, (count) => progress.update((done += count), total));
    }
    await reader.end();
    return { document, archives };
  } finally {
    progress.finish();
    await file.close();
  }
}
