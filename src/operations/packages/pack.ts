import { mkdtempSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';

import { nodeCrypto } from '../../crypto/node.js';
import { listingTotals, parseListing } from '../../packages/listing.js';
import { formatMetadata, type PackageMetadata, parseMetadata } from '../../packages/metadata.js';
import { identify, type PackageDocuments } from '../../packages/statement.js';
import { statOf } from '../../store/durable.js';
import { removeTree } from '../../store/files/remove-tree.js';
import { type StagedPackage, stagePackages } from '../../store/files/stage-packages.js';
import { isPkg, stagePkg } from '../../store/files/stage-pkg.js';
import { writeArchive } from '../../store/files/write-archive.js';
import { about, inputError } from '../../system/errors.js';
import { whileInterruptible } from '../../system/interrupt.js';
import type { Reporter } from '../../system/reporter.js';
import { readCertificate } from '../../trust/certificate-file.js';
import { openSigningKey } from '../../trust/signing-key.js';
import { addSignature, warnOfBreach } from './sign.js';

export interface PackOptions {
  output: string;
  /** Given for a bare tree or release archive, which has no manifest of its own. */
  describe?: Parameters<typeof formatMetadata>[0];
  dropOutsideLinks: boolean;
  key?: string;
  certificate?: string;
}

export interface Packed extends Pick<PackageMetadata, 'name' | 'version' | 'revision'> {
  id: string;
  content: string;
  files: number;
  size: number;
  output: string;
  /** The key that signed it just now. */
  key_id: string | null;
}

/** Makes an archive that `import` takes. It works on a private copy, so the source is never changed. */
export async function pack(reporter: Reporter, source: string, options: PackOptions): Promise<Packed> {
  const output = resolve(options.output);
  assertOutput(source, output);
  const key = options.key === undefined ? undefined : await openSigningKey(options.key);
  const certificate = readCertificate(options.certificate);

  return whileInterruptible(async () => {
    const scratch = mkdtempSync(join(tmpdir(), 'axiom-pack-'));
    try {
      const staged = await stage(reporter, source, scratch, options);
      for (const warning of staged.warnings) reporter.warn(warning);
      const documents: PackageDocuments = { ...staged.documents };
      const { name, version, revision } = about(source, () => parseMetadata(documents));
      const { id, content } = identify(nodeCrypto, documents);
      if (key) {
        warnOfBreach(source, name, { key, certificate }, reporter);
        documents.signatures = addSignature(source, documents, { key, certificate }, reporter).bytes;
      }

      const entries = parseListing(documents.listing);
      const totals = listingTotals(entries);
      const progress = reporter.progress('Packing', 'bytes', totals.size);
      const written = writeArchive(staged.directory, entries, documents, output, (done) => progress.update(done));
      await written.finally(() => progress.finish());
      return { id, name, version, revision, content, ...totals, output, key_id: key?.id ?? null };
    } finally {
      removeTree(scratch);
    }
  });
}

async function stage(reporter: Reporter, source: string, into: string, options: PackOptions): Promise<StagedPackage> {
  const links = options.dropOutsideLinks ? 'drop' : 'rewrite';
  const bare = options.describe && formatMetadata(options.describe);
  if (await isPkg(source)) {
    if (bare) throw hasManifest(source);
    return stagePkg(source, into, reporter, links);
  }
  const [staged] = await stagePackages([source], into, reporter, { links, bare });
  if (!staged) throw new Error(`${source} was not staged`);
  const has = (name: string): boolean => statOf(join(staged.directory, 'root', name)) !== undefined;
  if (bare && has('manifest.yaml') && has('root')) throw hasManifest(source);
  return staged;
}

function assertOutput(source: string, output: string): void {
  const from = statSync(source);
  statSync(dirname(output));
  const existing = statOf(output);
  // Renaming over /dev/stdout, say, would replace the device.
  if (existing && !existing.isFile())
    throw inputError('not_a_file', `${output} is not a regular file`, 'Name a file, such as hello-1.0.tar.zst.');
  if (existing?.ino === from.ino && existing.dev === from.dev)
    throw inputError('usage', `${output} is the source itself`, 'Choose another name.');
}

function hasManifest(source: string): Error {
  return inputError(
    'usage',
    `${source} is a package already, with its own manifest`,
    'Leave out --name and --version.',
  );
}
