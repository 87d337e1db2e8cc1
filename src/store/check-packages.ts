import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

import type { Admission } from '../events/catalogue/packages.js';
import { parseListing } from '../packages/listing.js';
import { DOCUMENT_FILES } from '../packages/statement.js';
import { packagePath } from '../projections/paths.js';
import { errorMessage } from '../validation/errors.js';
import type { Reporter } from '../validation/reporter.js';
import { statOf } from './durable.js';
import { checkTrees, type Difference } from './files/check-trees.js';
import type { Layout } from './layout.js';

type Blob = (digest: string) => Uint8Array;

/** How each package's directory differs from what the log admitted. Paths are relative to that directory. */
export async function checkPackages(
  layout: Layout,
  packages: readonly Admission[],
  blob: Blob,
  reporter: Reporter,
): Promise<Difference[][]> {
  const results = packages.map((admission) => {
    const directory = layout.path(packagePath(admission));
    return { admission, directory, ...checkDirectory(directory, admission, blob) };
  });
  const withRoot = results.filter(({ hasRoot }) => hasRoot);
  const trees = withRoot.map(({ admission, directory }) => ({
    directory: join(directory, 'root'),
    entries: parseListing(blob(admission.blobs.listing)),
  }));
  (await checkTrees(trees, reporter)).forEach((found, index) => {
    for (const difference of found)
      withRoot[index]?.differences.push({ ...difference, path: join('root', difference.path) });
  });
  return results.map(({ differences }) => differences);
}

function checkDirectory(
  directory: string,
  admission: Admission,
  blob: Blob,
): { differences: Difference[]; hasRoot: boolean } {
  const differences: Difference[] = [];
  /** Whether something of the right type is there. */
  const expectEntry = (path: string, type: 'isFile' | 'isDirectory', mode?: number): boolean => {
    const stats = statOf(join(directory, path));
    if (!stats) differences.push({ code: 'file_missing', path, detail: 'it is missing' });
    else if (!stats[type]())
      differences.push({ code: 'type_changed', path, detail: `it is not a ${type === 'isFile' ? 'file' : 'folder'}` });
    else if (mode !== undefined && (stats.mode & 0o7777) !== mode) {
      differences.push({
        code: 'mode_changed',
        path,
        detail: `its mode is ${(stats.mode & 0o7777).toString(8)}, not ${mode.toString(8)}`,
      });
    }
    return stats?.[type]() ?? false;
  };

  const documents = DOCUMENT_FILES.flatMap(([document, file]) => {
    const digest = admission.blobs[document];
    return digest === undefined ? [] : [{ file, bytes: blob(digest) }];
  });
  try {
    if (!expectEntry('.', 'isDirectory', 0o555)) return { differences, hasRoot: false };
    for (const path of readdirSync(directory)) {
      const isExpected = path === 'root' || documents.some(({ file }) => file === path);
      if (!isExpected) differences.push({ code: 'file_extra', path, detail: 'it is not part of the package' });
    }
    for (const { file, bytes } of documents.filter(({ file }) => expectEntry(file, 'isFile', 0o444))) {
      const path = join(directory, file);
      const isSame = statOf(path)?.size === bytes.length && readFileSync(path).equals(bytes);
      if (!isSame) differences.push({ code: 'file_changed', path: file, detail: 'its contents changed' });
    }
    return { hasRoot: expectEntry('root', 'isDirectory'), differences };
  } catch (error) {
    return {
      differences: [...differences, { code: 'unreadable', path: '.', detail: errorMessage(error) }],
      hasRoot: false,
    };
  }
}
