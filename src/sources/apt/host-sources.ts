// This host's apt sources, in the two forms of sources.list(5):
//
//   deb [signed-by=/usr/share/keyrings/x.gpg] https://example.org/debian bookworm main       in *.list
//
//   Types: deb                                                                               in *.sources
//   URIs: https://example.org/debian
//   Suites: bookworm bookworm-updates
//   Components: main
//   Signed-By: /usr/share/keyrings/x.gpg
//
// Options that weaken apt's checks, such as `trusted=yes`, are not carried over.
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';

import { parseStanzas, type Stanza } from '../../packages/debian/control.js';
import { repositoryError } from '../../rules/repositories.js';
import { append } from '../../resolver/groups.js';
import { utf8 } from '../../system/bytes.js';
import { about, type AxiomError } from '../../system/errors.js';
import { ifExists, readInputFile } from '../../system/files.js';
import { decodeText, truncate } from '../../validation/text.js';
import { type KeyringFile, readKeyringFile } from './openpgp.js';

/** Suites that share a URL, components and keys. */
export interface HostSource {
  /** The file that lists it. */
  file: string;
  url: string;
  suites: string[];
  components: string[];
  /** Paths, fingerprints or an armoured key. Without a path or a key, apt's general keyrings apply. */
  signedBy: string;
}

interface Entry extends Omit<HostSource, 'suites'> {
  suite: string;
}

/** The enabled sources of binary packages for one architecture. `folder` is apt's, usually /etc/apt. */
export function readHostSources(folder: string, architecture: string): HostSource[] {
  const files = [join(folder, 'sources.list'), ...partsIn(join(folder, 'sources.list.d'), /\.(list|sources)$/)];
  const entries = files.flatMap((file) => {
    const text = decodeText(ifExists(() => readInputFile(file)) ?? new Uint8Array(), file);
    const stanzas = about(file, () => (file.endsWith('.sources') ? [...parseStanzas(text)] : oneLineStanzas(text)));
    return stanzas.flatMap((stanza) => about(file, () => entriesOf(file, stanza, architecture)));
  });
  // One suite's components may be spread over several lines, as they are on Ubuntu.
  const suites = merged(entries, ({ url, suite }) => [url, suite]).map(([first, all]) => ({
    ...first,
    components: [...new Set(all.flatMap(({ components }) => components))],
    signedBy: all.find(({ signedBy }) => signedBy !== '')?.signedBy ?? '',
  }));
  return merged(suites, ({ url, components, signedBy }) => [url, components.toSorted(), signedBy]).map(
    ([{ file, url, components, signedBy }, all]) => ({
      file,
      url,
      suites: all.map(({ suite }) => suite),
      components,
      signedBy,
    }),
  );
}

/** The keyrings that apt would use for a source, and the fingerprints to which it is limited, if any. */
export function keyringsOf(folder: string, { file, signedBy }: HostSource): { files: KeyringFile[]; only?: string[] } {
  if (signedBy.includes('-----BEGIN PGP')) {
    // In a stanza, a dot stands for an empty line.
    return { files: [{ name: file, bytes: utf8(signedBy.replace(/^\.$/gm, '')) }] };
  }
  const words = wordsOf(signedBy);
  const named = words.filter((word) => word.startsWith('/'));
  const only = words.filter((word) => !word.startsWith('/')).map((word) => word.replace(/!$/, '').toUpperCase());
  const general = (): string[] =>
    [join(folder, 'trusted.gpg'), ...partsIn(join(folder, 'trusted.gpg.d'), /\.(gpg|asc)$/)].filter((path) =>
      existsSync(path),
    );
  const files = (named.length > 0 ? named : general()).map(readKeyringFile).filter(({ bytes }) => bytes.length > 0);
  if (files.length === 0) throw invalidSources(`${file}: it names no keyring, and ${folder} has none`);
  return { files, ...(only.length > 0 && { only }) };
}

/** apt reads the parts in order, and passes over names with other characters, such as an editor's backups. */
function partsIn(folder: string, suffix: RegExp): string[] {
  const names = (ifExists(() => readdirSync(folder)) ?? []).filter(
    (name) => /^\w[\w.:+-]*$/.test(name) && suffix.test(name),
  );
  return names.sort().map((name) => join(folder, name));
}

function oneLineStanzas(text: string): Stanza[] {
  return text.split(/\r?\n/).flatMap((line, index) => {
    const content = line.replace(/#.*/, '').trim();
    if (content === '') return [];
    const [, type, options = '', uri, suite, components = ''] =
      /^(deb|deb-src)\s+(?:\[([^\]]*)\]\s*)?(cdrom:\[[^\]]*\]\S*|[^\s[]\S*)\s+(\S+)(.*)$/.exec(content) ?? [];
    if (!type || !uri || !suite) throw invalidSources(`line ${index + 1} is not a source: ${truncate(content, 80)}`);
    const fields = { types: type, uris: uri.replace(/\s/g, '_').replaceAll('"', ''), suites: suite, components };
    const stanza = new Map(Object.entries(fields));
    for (const option of options.split(/\s+/)) {
      const [, name, change, value = ''] = /^(arch|signed-by)([+-]?)=(.*)$/.exec(option.replaceAll('"', '')) ?? [];
      const suffix = change === '+' ? '-add' : change === '-' ? '-remove' : '';
      if (name) stanza.set(name === 'arch' ? `architectures${suffix}` : name, value);
    }
    return [stanza];
  });
}

function entriesOf(file: string, stanza: Stanza, architecture: string): Entry[] {
  const words = (field: string): string[] => (stanza.get(field) ?? '').split(/\s+/).filter(Boolean);
  const lists = (field: string): boolean => wordsOf(stanza.get(field) ?? '').includes(architecture);
  if (/^(no|false|off|without|disable|0)$/i.test(stanza.get('enabled') ?? '')) return [];
  const lacking = ['types', 'uris', 'suites'].find((field) => words(field).length === 0);
  if (lacking) throw invalidSources(`a stanza has no ${lacking} field`);
  const isForAll = wordsOf(stanza.get('architectures') ?? 'all').includes('all');
  const isOurs = (isForAll || lists('architectures') || lists('architectures-add')) && !lists('architectures-remove');
  if (!words('types').includes('deb') || !isOurs) return [];

  const expand = (text: string): string => text.replaceAll('$(ARCH)', architecture);
  const shared = { file, components: words('components'), signedBy: stanza.get('signed-by')?.trim() ?? '' };
  return words('uris').flatMap((uri) =>
    words('suites').map((suite) => ({
      ...shared,
      url: firstMirror(expand(uri)).replace(/(?<=[^/:])\/+$/, ''),
      suite: suite === '/' ? './' : expand(suite),
    })),
  );
}

/** Debian's cloud images name a file that lists mirrors, one to a line. */
function firstMirror(uri: string): string {
  const path = /^mirror\+file:(?:\/\/)?(\/.*)$/.exec(uri)?.[1];
  if (path === undefined) return uri;
  return /^[^\s#]+/m.exec(decodeText(readInputFile(path), path))?.[0] ?? uri;
}

/** Groups items by a key, in the order of their first appearance. */
function merged<Item>(items: readonly Item[], keyOf: (item: Item) => unknown): [first: Item, all: Item[]][] {
  const groups = new Map<string, Item[]>();
  for (const item of items) append(groups, JSON.stringify(keyOf(item)), item);
  return [...groups.values()].flatMap((all): [Item, Item[]][] => (all[0] === undefined ? [] : [[all[0], all]]));
}

function wordsOf(text: string): string[] {
  return text.split(/[\s,]+/).filter(Boolean);
}

function invalidSources(why: string): AxiomError {
  return repositoryError('sources_invalid', why, 'Correct it as sources.list(5) says, or name the repository by hand.');
}
