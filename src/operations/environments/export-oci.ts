// Writes a root-mode environment as an image in an OCI image layout (opencontainers/image-spec 1.1).
// The one layer is not compressed, because two versions of zlib can give different bytes for the same input.
import { createHash } from 'node:crypto';
import { existsSync, fsyncSync, mkdirSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';

import * as z from 'zod';

import { canonicalBytes } from '../../events/canonical-json.js';
import { modeOf } from '../../events/catalogue/settings.js';
import { hostArchitecture } from '../../packages/host-platform.js';
import type { Entry } from '../../packages/listing.js';
import { canonicalArchitecture } from '../../packages/platform.js';
import { currentGeneration, type Generation } from '../../projections/environments.js';
import { generationPath } from '../../projections/paths.js';
import type { PackageRow } from '../../projections/rows.js';
import { storeOf } from '../../projections/store.js';
import { sortedVariables } from '../../rules/scripts/activate.js';
import { PROGRAM_FOLDERS } from '../../rules/scripts/runner.js';
import { usablePackages } from '../../rules/usable-packages.js';
import { replaceFile, syncPath, uniqueTemporaryName } from '../../store/durable.js';
import { storeError } from '../../store/errors.js';
import { openNewFile, withFile, writeAll } from '../../store/files/file-io.js';
import { layerBlocks } from '../../store/files/write-archive.js';
import { planGeneration } from '../../store/generations.js';
import { readStore } from '../../store/store.js';
import { AxiomError, defineErrors, errorCode, Exit, inputError } from '../../system/errors.js';
import { readInputFile } from '../../system/files.js';
import { parseJson } from '../../validation/schema.js';
import type { Context } from '../context.js';

const exportError = defineErrors({ not_root_mode: Exit.failed });

const MEDIA = 'application/vnd.oci.image';
const TAG = 'org.opencontainers.image.ref.name';

/** OCI uses Go's names for architectures. These are the ones that Debian spells otherwise. */
const GO_ARCHITECTURES = new Map([
  ['i386', { architecture: '386' }],
  ['armhf', { architecture: 'arm', variant: 'v7' }],
  ['armel', { architecture: 'arm', variant: 'v5' }],
  ['ppc64el', { architecture: 'ppc64le' }],
  ['mips64el', { architecture: 'mips64le' }],
]);

const imageIndex = z.looseObject({
  manifests: z.array(z.looseObject({ annotations: z.record(z.string(), z.string()).optional() })).nullable(),
});

interface Descriptor {
  mediaType: string;
  digest: string;
  size: number;
}

export interface ExportedImage {
  name: string;
  generation: number;
  path: string;
  /** The digest of the image's manifest. */
  digest: string;
  size: number;
}

/** `directory` is new, empty, or a layout already. There the image takes the place of any with the same tag. */
export function exportImage({ layout, reporter }: Context, name: string, directory: string): ExportedImage {
  const { row, origin, packages, entries } = readStore(layout, ({ state, log }) => {
    const current = currentGeneration(state, name);
    if (modeOf(current) !== 'root') {
      const message = `${name} is in ${modeOf(current)} mode, and an image shows its files as /`;
      throw exportError('not_root_mode', message, `Run \`axiom env set ${name} --mode root\` first.`);
    }
    return {
      row: current,
      origin: storeOf(state).origin,
      packages: usablePackages(state, current.packages),
      entries: planGeneration(layout, current, { state, blob: (digest) => log.blob(digest) }).items.map(
        ({ entry }) => entry,
      ),
    };
  });
  const index = readIndex(directory);
  if (row.settings?.binds) reporter.warn(`an image has no binds: give those of ${name} to the container as volumes`);

  mkdirSync(join(directory, 'blobs/sha256'), { recursive: true });
  replaceFile(join(directory, 'oci-layout'), canonicalBytes({ imageLayoutVersion: '1.0.0' }));
  const layer = writeLayer(directory, layout.path(generationPath(row)), withBasics(entries));
  const annotations = {
    'org.opencontainers.image.created': row.time,
    'org.opencontainers.image.title': name,
    'axiom.log.origin': origin,
    'axiom.log.event': String(row.seq),
    'axiom.generation': String(row.generation),
    'axiom.lock': row.lock,
  };
  const platform = platformOf(packages);
  const config = writeBlob(directory, `${MEDIA}.config.v1+json`, [
    canonicalBytes({
      ...platform,
      created: row.time,
      config: { ...runtimeOf(row, entries), Labels: annotations },
      rootfs: { type: 'layers', diff_ids: [layer.digest] },
      history: [{ created: row.time, created_by: `axiom env export ${name}` }],
    }),
  ]);
  const mediaType = `${MEDIA}.manifest.v1+json`;
  const manifest = writeBlob(directory, mediaType, [
    canonicalBytes({ schemaVersion: 2, mediaType, config, layers: [layer], annotations }),
  ]);
  syncPath(join(directory, 'blobs/sha256'));
  const others = (index.manifests ?? []).filter((other) => other.annotations?.[TAG] !== name);
  const manifests = [...others, { ...manifest, platform, annotations: { ...annotations, [TAG]: name } }];
  const whole = { ...index, schemaVersion: 2, mediaType: `${MEDIA}.index.v1+json`, manifests };
  replaceFile(join(directory, 'index.json'), canonicalBytes(whole));
  return { name, generation: row.generation, path: directory, digest: manifest.digest, size: layer.size };
}

function readIndex(directory: string): z.infer<typeof imageIndex> {
  const file = join(directory, 'index.json');
  if (existsSync(join(directory, 'oci-layout')))
    return existsSync(file) ? parseJson(readInputFile(file), imageIndex, file) : { manifests: [] };
  if (!existsSync(directory) || readdirSync(directory).length === 0) return { manifests: [] };
  throw inputError('usage', `${directory} holds files, and is not an OCI layout`, 'Name a new or empty folder.');
}

/** Adds what the launchers also supply: /tmp, and the links into /usr. */
function withBasics(entries: readonly Entry[]): Entry[] {
  const paths = new Set(entries.map(({ path }) => path));
  const links = ['bin', 'sbin', 'lib', 'lib64'].filter((path) => paths.has(`usr/${path}`));
  const basics: Entry[] = [
    { type: 'dir', path: 'tmp' },
    ...links.map((path): Entry => ({ type: 'link', path, target: `usr/${path}` })),
  ];
  return [...entries, ...basics.filter(({ path }) => !paths.has(path))];
}

function runtimeOf(row: Generation, entries: readonly Entry[]): { Env: string[]; Cmd?: string[] } {
  const path = PROGRAM_FOLDERS.map((folder) => `/${folder}`).join(':');
  const hasShell = entries.some((entry) => /^(usr\/)?bin\/sh$/.test(entry.path));
  return {
    Env: [`PATH=${path}`, ...sortedVariables(row).map(([name, value]) => `${name}=${value}`)],
    Cmd: hasShell ? ['/bin/sh'] : undefined,
  };
}

function platformOf(packages: readonly PackageRow[]): { os: string; architecture: string; variant?: string } {
  const named = packages.map(({ metadata }) => canonicalArchitecture(metadata.platform?.split(/[/:]/).at(-1) ?? '*'));
  const architecture = named.find((name) => name !== '*') ?? hostArchitecture();
  const isFreeBsd = packages.some(({ metadata }) => /^freebsd/i.test(metadata.platform ?? ''));
  return { os: isFreeBsd ? 'freebsd' : 'linux', ...(GO_ARCHITECTURES.get(architecture) ?? { architecture }) };
}

/** Each file is hashed as it is read, so an image never holds bytes that the log does not name. */
function writeLayer(directory: string, tree: string, entries: readonly Entry[]): Descriptor {
  function* blocks(): Generator<Uint8Array> {
    try {
      yield* layerBlocks(tree, entries);
    } catch (error) {
      const isDamage = error instanceof AxiomError || ['ENOENT', 'ELOOP', 'ENOTDIR'].includes(errorCode(error) ?? '');
      if (!isDamage) throw error;
      throw storeError(
        'generation_damaged',
        `${tree} is not as the log says`,
        'Run `axiom audit`, which names the files.',
      );
    }
  }
  return writeBlob(directory, `${MEDIA}.layer.v1.tar`, blocks());
}

function writeBlob(directory: string, mediaType: string, pieces: Iterable<Uint8Array>): Descriptor {
  const partial = uniqueTemporaryName(join(directory, 'blob'));
  const hash = createHash('sha256');
  let size = 0;
  try {
    withFile(openNewFile(partial, 0o644), (fd) => {
      for (const piece of pieces) {
        writeAll(fd, piece);
        hash.update(piece);
        size += piece.length;
      }
      fsyncSync(fd);
    });
    const hex = hash.digest('hex');
    renameSync(partial, join(directory, 'blobs/sha256', hex));
    return { mediaType, digest: `sha256:${hex}`, size };
  } finally {
    rmSync(partial, { force: true });
  }
}
