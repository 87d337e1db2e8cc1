// What reading a source gives, whatever its form, and the last step that makes a package of it.
import { chmodSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';

import { packageError } from '../../packages/errors.js';
import { localizeLinks } from '../../packages/freebsd/layout.js';
import { assertLinksInside, describeLinks, outsideLinks, relativizeLinks } from '../../packages/links.js';
import { type Entry, fileMode, FOLDER_MODE, formatListing } from '../../packages/listing.js';
import { DOCUMENT_FILES, type PackageDocuments } from '../../packages/statement.js';
import type { AxiomError } from '../../system/errors.js';
import { abridge, plural } from '../../validation/text.js';
import { openNewFile, withFile, writeAll } from './file-io.js';

export const ROOT = 'root';
export const SPECIAL_BITS = 0o7000;
export const EXECUTE_BITS = 0o111;

export type SourceDocuments = Omit<PackageDocuments, 'listing'>;

export interface Contents {
  documents: SourceDocuments;
  /** Its folders and files are written by now, if they are to be. Its links are not. */
  entries: Entry[];
  /** The paths that had a setuid, setgid or sticky bit. */
  privileged: string[];
  /** The names beside `root/` that are no part of a package. */
  ignored: string[];
  /** What a conversion could not keep. */
  warnings?: string[];
  /** The rule of a format that has its own, which then holds whatever the command asks for. */
  links?: LinkRule;
}

export interface ReadPackage {
  documents: PackageDocuments;
  warnings: string[];
}

/**
 * `strict` is import's rule. The others first make absolute links relative, then refuse or drop those that lead out.
 * `freebsd` drops them too, but keeps a link to anything below /usr/local.
 */
export type LinkRule = 'strict' | 'rewrite' | 'drop' | 'freebsd';

/** Judges the links, and only then makes them. With a `directory`, leaves a finished package there. */
export function finishPackage(contents: Contents, directory: string | undefined, rule: LinkRule): ReadPackage {
  const { documents, privileged, ignored, links = rule } = contents;
  const warnings = [...(contents.warnings ?? [])];
  if (privileged.length > 0) warnings.push(`dropped the setuid, setgid or sticky bit of ${abridge(privileged, 50)}`);
  if (ignored.length > 0) warnings.push(`left out what is not under ${ROOT}/: ${abridge(ignored)}`);
  const entries = links === 'strict' ? contents.entries : mendLinks(contents.entries, links, warnings);
  assertLinksInside(entries);

  if (directory !== undefined) {
    sealTree(join(directory, ROOT), entries);
    chmodSync(join(directory, ROOT), FOLDER_MODE);
    for (const [document, file] of DOCUMENT_FILES) {
      const bytes = documents[document];
      if (bytes) withFile(openNewFile(join(directory, file), fileMode(false)), (fd) => writeAll(fd, bytes));
    }
  }
  return { documents: { ...documents, listing: formatListing(entries) }, warnings };
}

/** Makes the links, last so that nothing is written through one, and takes write permission off the folders. */
export function sealTree(top: string, entries: readonly Entry[]): void {
  for (const entry of entries) if (entry.type === 'link') symlinkSync(entry.target, `${top}/${entry.path}`);
  for (const entry of entries) if (entry.type === 'dir') chmodSync(`${top}/${entry.path}`, FOLDER_MODE);
}

/** Collects the documents that `read` finds. */
export function gatherDocuments(read: (file: string) => Uint8Array | undefined): SourceDocuments {
  const found: Partial<SourceDocuments> = {};
  for (const [document, file] of DOCUMENT_FILES) {
    const bytes = read(file);
    if (bytes) found[document] = bytes;
  }
  if (!found.manifest) throw notAPackage('it has no manifest.yaml');
  return { ...found, manifest: found.manifest };
}

export function isDocumentFile(name: string): boolean {
  return DOCUMENT_FILES.some(([, file]) => file === name);
}

export function notAPackage(why: string): AxiomError {
  const hint = `A package holds manifest.yaml and ${ROOT}/. \`axiom pack --name NAME --version VERSION\` makes one of any tree.`;
  return packageError('invalid_package', why, hint);
}

export function linkBesideRoot(path: string): AxiomError {
  return packageError('unsafe_link', `${path} is a link`, `Only what is inside ${ROOT}/ may be a link.`);
}

function mendLinks(original: Entry[], rule: LinkRule, warnings: string[]): Entry[] {
  if (rule === 'freebsd') {
    const { entries, dropped } = localizeLinks(original);
    if (dropped.length > 0) warnings.push(`dropped links that lead into the base system: ${describeLinks(dropped)}`);
    return entries;
  }
  const entries = relativizeLinks(original);
  const rewritten = entries.filter((entry, index) => entry !== original[index]).map(({ path }) => path);
  if (rewritten.length > 0)
    warnings.push(`made ${plural(rewritten.length, 'absolute link')} relative: ${abridge(rewritten)}`);
  const outside = rule === 'drop' ? outsideLinks(entries) : [];
  if (outside.length > 0) warnings.push(`dropped links that lead outside: ${describeLinks(outside)}`);
  const dropped = new Set<Entry>(outside);
  return entries.filter((entry) => !dropped.has(entry));
}
