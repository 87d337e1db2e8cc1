import { createReadStream, mkdtempSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { addAbortSignal } from 'node:stream';

import { kindOf } from '../../archive/file-kind.js';
import { nodeCrypto } from '../../crypto/node.js';
import { packageError } from '../../packages/errors.js';
import { Exclusions } from '../../packages/exclusions.js';
import { listingTotals, parseListing } from '../../packages/listing.js';
import { formatMetadata, type PackageMetadata, parseMetadata } from '../../packages/metadata.js';
import { identify, type PackageDocuments } from '../../packages/statement.js';
import { statOf } from '../../store/durable.js';
import { notAPackage } from '../../store/files/contents.js';
import { isPkg } from '../../store/files/read-pkg.js';
import { removeTree } from '../../store/files/remove-tree.js';
import { type BareOptions, saveWithinLimit, stageBare } from '../../store/files/stage-bare.js';
import { type StagedPackage, stagePackages } from '../../store/files/stage-packages.js';
import { writeArchive } from '../../store/files/write-archive.js';
import { about, aboutAsync, AxiomError, errorCode, inputError } from '../../system/errors.js';
import { interruption, whileInterruptible } from '../../system/interrupt.js';
import type { Reporter } from '../../system/reporter.js';
import { readCertificate } from '../../trust/certificate-file.js';
import { openSigningKey } from '../../trust/signing-key.js';
import { addSignature, warnOfBreach } from './sign.js';

const STANDARD_INPUT = '-';
const UNPACK_FIRST = 'If you trust it, unpack it in an empty folder with tar or unzip, and pack that folder.';
const WAYS_ON = new Map([
  ['special_file', 'A package holds only files, folders and links. Leave it out with --exclude.'],
  ['unsafe_path', UNPACK_FIRST],
  ['duplicate_entry', UNPACK_FIRST],
]);

export interface PackOptions {
  output: string;
  /** Given for a bare tree or release archive, which has no manifest of its own. */
  describe?: Parameters<typeof formatMetadata>[0];
  /** These two are for a source that `describe` describes. */
  exclude?: string[];
  prefix?: string;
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
      const staged = await stageInput(reporter, source, scratch, options);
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

/** What cannot be read twice is saved first. Errors still call it what the user did. */
async function stageInput(
  reporter: Reporter,
  source: string,
  into: string,
  options: PackOptions,
): Promise<StagedPackage> {
  const stats = source === STANDARD_INPUT ? undefined : statSync(source);
  if (stats && !stats.isFIFO() && source !== '/dev/stdin') return stage(reporter, source, into, options);
  if (!stats && process.stdin.isTTY)
    throw inputError(
      'usage',
      'standard input is a terminal',
      'Pipe the file in, as in `curl -fL URL | axiom pack - ...`.',
    );
  const copy = join(mkdtempSync(join(into, 'input-')), options.describe?.name ?? 'input');
  const isStdin = !stats || source === '/dev/stdin';
  try {
    await saveWithinLimit(addAbortSignal(interruption, isStdin ? process.stdin : createReadStream(source)), copy);
    return await stage(reporter, copy, into, options);
  } catch (error) {
    if (!(error instanceof AxiomError)) throw error;
    const message = error.message.replaceAll(copy, () => (stats ? source : 'standard input'));
    throw new AxiomError(error.code, error.exit, message, error.hint);
  }
}

async function stage(reporter: Reporter, source: string, into: string, options: PackOptions): Promise<StagedPackage> {
  const { describe, prefix } = options;
  const links = options.dropOutsideLinks ? 'drop' : 'rewrite';
  const kind = statSync(source).isDirectory() ? 'folder' : await aboutAsync(source, () => kindOf(source));
  if (kind === 'other' && prefix === undefined) throw unknownKind(source);
  if (!describe) {
    if (kind === 'program') throw notAPackage('it is a program, with no manifest.yaml').about(source);
    const readMembers = kind === 'zip' ? (await import('../../archive/zip-reader.js')).readZip : undefined;
    const [staged] = await stagePackages([source], into, reporter, { links, readMembers });
    if (!staged) throw new Error(`${source} was not staged`);
    return staged;
  }
  if (kind === 'ar' || (kind === 'tar' && (await isPkg(source)))) throw hasManifest(source);

  const exclusions = new Exclusions(options.exclude ?? []);
  const bare: BareOptions = { name: describe.name, documents: formatMetadata(describe), links, exclusions, prefix };
  const staged = await stageBare(source, kind, into, reporter, bare).catch(withWayOn);
  const has = (name: string): boolean => statOf(join(staged.directory, 'root', name)) !== undefined;
  if (has('manifest.yaml') && has('root')) throw hasManifest(source);
  staged.warnings.push(...exclusions.unused().map((pattern) => `--exclude ${pattern} matched nothing`));
  return staged;
}

/** A package with such a fault is not to be used, but its maker can mend it. */
function withWayOn(error: unknown): never {
  const hint = WAYS_ON.get(errorCode(error) ?? '');
  throw hint && error instanceof AxiomError ? new AxiomError(error.code, error.exit, error.message, hint) : error;
}

function assertOutput(source: string, output: string): void {
  const from = source === STANDARD_INPUT ? undefined : statSync(source);
  statSync(dirname(output));
  const existing = statOf(output);
  // Renaming over /dev/stdout, say, would replace the device.
  if (existing && !existing.isFile())
    throw inputError('not_a_file', `${output} is not a regular file`, 'Name a file, such as hello-1.0.tar.zst.');
  if (from && existing?.ino === from.ino && existing.dev === from.dev)
    throw inputError('usage', `${output} is the source itself`, 'Choose another name.');
}

function unknownKind(source: string): Error {
  const message = `${source} is not a tar or zip archive, a package or a program, or its start is damaged`;
  const hint =
    'Check the download. To pack one file as it is, give --name, --version and a folder for it with --prefix.';
  return packageError('invalid_archive', message, hint);
}

function hasManifest(source: string): Error {
  return inputError(
    'usage',
    `${source} is a package already, with its own manifest`,
    'Leave out --name and --version.',
  );
}
