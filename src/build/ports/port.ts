import { existsSync } from 'node:fs';
import { join, normalize } from 'node:path';
import { pathToFileURL } from 'node:url';

import { ANY_VERSION } from '../../packages/constraint.js';
import { LOCALBASE } from '../../packages/freebsd/layout.js';
import { licenseExpression } from '../../packages/freebsd/license.js';
import { upstreamOf } from '../../packages/freebsd/metadata.js';
import { hostPlatform } from '../../packages/host-platform.js';
import { isVersion } from '../../packages/version.js';
import { INSIDE, isWithin } from '../../sandbox/job.js';
import { parseName } from '../../validation/names.js';
import { shellQuote, truncate } from '../../validation/text.js';
import type { BuildArea } from '../build-area.js';
import { buildError } from '../errors.js';
import type { Manifest } from '../plan.js';
import { MAX_LOCATIONS, type Source } from '../sources.js';
import { type Distfile, distfilesIn } from './distinfo.js';
import { askInTree, makeCommand, type PortsTree, readVariables } from './make.js';
import { type Origin, parseDependency, type PortDependency } from './origin.js';
import { type Packing, PACKING_LIST } from './packing-list.js';
import type { MakeSettings } from './settings.js';

const BUILD_LISTS = ['PKG_DEPENDS', 'FETCH_DEPENDS', 'EXTRACT_DEPENDS', 'PATCH_DEPENDS', 'BUILD_DEPENDS'] as const;
const VARIABLES = [
  ...['PKGNAME', 'PKGBASE', 'PKGVERSION', 'COMMENT', 'WWW', 'MAINTAINER', 'CATEGORIES', 'LICENSE', 'LICENSE_COMB'],
  ...['ALLFILES', 'DISTFILES', 'PATCHFILES', 'DIST_SUBDIR', 'DISTINFO_FILE', 'MASTER_SITES', 'MASTER_SITE_BACKUP'],
  ...['PREFIX', 'TMPPLIST', 'PLIST', 'PLIST_FILES', 'PORT_OPTIONS', 'COMPLETE_OPTIONS_LIST'],
  ...['GO_MODULE', '_USES_fetch', '_FETCH_REAL_SEQ'],
  ...['FLAVORS', 'FLAVOR', 'IGNORE', 'STAGEDIR', 'LIB_DEPENDS', 'RUN_DEPENDS', ...BUILD_LISTS],
] as const;

export interface Port {
  /** With the flavor that is built, whether or not it was asked for. */
  origin: Origin;
  manifest: Manifest;
  /** Why it cannot be built, if the framework says so. */
  ignored?: string;
  /** Why Axiom cannot build it, though the framework could. */
  unsupported?: string;
  needs: Record<'build' | 'library' | 'run', PortDependency[]>;
  distfiles: Distfile[];
  masterSites: string[];
  /** Where FreeBSD keeps a copy of every distfile. */
  backupSites: string[];
  /** The options that are on. */
  options: string[];
  settings: MakeSettings;
  packing: Packing;
  commands: string[];
}

export async function readPort(area: BuildArea, tree: PortsTree, asked: Origin): Promise<Port> {
  const { directory, settings } = tree;
  if (!existsSync(join(directory, asked.path, 'Makefile'))) {
    throw buildError(
      'port_not_found',
      `${directory} has no such port`,
      'Check its category and name, and --ports-dir.',
    );
  }
  const value = await readVariables(area, tree, asked, VARIABLES);
  const list = (...names: (typeof VARIABLES)[number][]): string[] =>
    names.flatMap((name) => value(name).split(/\s+/)).filter(Boolean);

  const origin = { path: asked.path, flavor: chooseFlavor(asked.flavor ?? value('FLAVOR'), list('FLAVORS')) };
  // The framework sets the default flavor late, so a Makefile may have been read without it.
  if (origin.flavor !== asked.flavor) return readPort(area, tree, origin);
  assertHasOptions(settings, list('COMPLETE_OPTIONS_LIST'));

  const files = value('ALLFILES') ? list('ALLFILES') : list('DISTFILES', 'PATCHFILES').map(withoutGroup);
  const names = [...new Set(files)].map((file) => (value('DIST_SUBDIR') ? `${value('DIST_SUBDIR')}/${file}` : file));
  const distinfo = value('DISTINFO_FILE') || `${INSIDE.ports}/${origin.path}/distinfo`;
  // The Makefile chooses this path, so it is read with the Makefile's own rights.
  const recorded = names.length > 0 ? (await askInTree(area, tree, ['cat', '--', distinfo])).answer : undefined;
  const hasPlist = async (): Promise<boolean> =>
    (
      await askInTree(area, tree, [
        '/bin/sh',
        '-c',
        'for f; do [ -f "$f" ] && exit; done; false',
        'plist',
        ...list('PLIST'),
      ])
    ).status === 0;
  const listed = value('TMPPLIST') !== '' && (list('PLIST_FILES').some(isPortsOwn) || (await hasPlist()));
  const [, base = '', written = ''] = /^(.*)-(.*)$/.exec(value('PKGNAME')) ?? [];
  const name = parseName(value('PKGBASE') || base, 'package (PKGBASE)');
  const version = checkedVersion(value('PKGVERSION') || written);
  return {
    origin,
    manifest: {
      name,
      version,
      origin: origin.path,
      upstream: upstreamOf(name, version),
      // A build on Linux uses the host's compiler, and so is not for FreeBSD.
      platform: process.platform === 'freebsd' ? hostPlatform() : undefined,
      description: value('COMMENT') || undefined,
      license: licenseExpression(list('LICENSE'), value('LICENSE_COMB')),
      homepage: list('WWW')[0],
      maintainer: value('MAINTAINER') || undefined,
      tags: list('CATEGORIES'),
    },
    ignored: truncate(value('IGNORE'), 500) || undefined,
    unsupported: fetchesMore(value),
    needs: {
      build: list(...BUILD_LISTS).map(parseDependency),
      library: list('LIB_DEPENDS').map((entry) => ({ ...parseDependency(entry), version: ANY_VERSION })),
      run: list('RUN_DEPENDS').map(parseDependency),
    },
    distfiles: recorded ? distfilesIn(recorded, names) : [],
    masterSites: list('MASTER_SITES').map(withoutGroup),
    backupSites: list('MASTER_SITE_BACKUP'),
    options: list('PORT_OPTIONS'),
    settings,
    packing: { prefix: value('PREFIX') || LOCALBASE, listed },
    commands: stagingCommands(makeCommand(origin, settings), normalize(value('STAGEDIR')), value('TMPPLIST')),
  };
}

/** Each distfile is looked for in `distdir`, then at the addresses that the port gives, and last at the backup site. */
export async function sourcesOf(area: BuildArea, directory: string, port: Port, distdir: string): Promise<Source[]> {
  if (port.distfiles.length === 0) return [];
  // The framework creates DISTDIR even to list addresses.
  const command = [...makeCommand(port.origin, port.settings), `DISTDIR=${INSIDE.work}/distfiles`, 'fetch-urlall-list'];
  const listed = await askInTree(area, { directory, settings: port.settings }, command);
  const urls = listed.answer.toString().split(/\s+/);
  return port.distfiles.map((distfile) => {
    const file = distfile.name.split('/').at(-1) ?? '';
    const remote =
      listed.status === 0
        ? urls.filter((url) => url.endsWith(`/${file}`) || url.endsWith(`=${file}`))
        : port.masterSites.map((site) => site + file);
    const local = pathToFileURL(join(distdir, distfile.name)).href;
    const backups = port.backupSites.map((site) => site + file).filter(isFetchable);
    // A port with dozens of mirrors would otherwise use up the tries before the backup site.
    const mirrors = [...new Set(remote)].filter((url) => isFetchable(url) && !backups.includes(url));
    return {
      ...distfile,
      locations: [local, ...mirrors.slice(0, Math.max(0, MAX_LOCATIONS - 1 - backups.length)), ...backups],
    };
  });
}

/** The framework adds words of its own to PLIST_FILES, for licences and for ldconfig. */
function isPortsOwn(word: string): boolean {
  return !/^"?@ldconfig|^\/compat\/linux"$|\/share\/licenses\//.test(word);
}

function isFetchable(url: string): boolean {
  return /^(https?|file):/.test(url);
}

/** Some ports download, while they fetch, what distinfo does not list. The sandbox has no network for that. */
function fetchesMore(value: (name: (typeof VARIABLES)[number]) => string): string | undefined {
  if (value('GO_MODULE')) return `downloads the Go modules of ${truncate(value('GO_MODULE'), 200)}`;
  const hasOwnStep = value('FETCH_DEPENDS') !== '' && /(^|\s)(pre|post)-fetch(\s|$)/.test(value('_FETCH_REAL_SEQ'));
  return hasOwnStep || value('_USES_fetch') ? 'downloads files with a tool of its own' : undefined;
}

function assertHasOptions({ enabled, disabled }: MakeSettings, known: readonly string[]): void {
  const unknown = [...enabled, ...disabled].find((option) => !known.includes(option));
  if (unknown === undefined) return;
  const hint = known.length > 0 ? `It has ${[...new Set(known)].join(', ')}.` : 'It has no options.';
  throw buildError('option_not_found', `it has no option ${unknown}`, hint);
}

function chooseFlavor(wanted: string, flavors: readonly string[]): string | undefined {
  if (wanted === '') return flavors[0];
  if (flavors.includes(wanted)) return wanted;
  const hint = flavors.length > 0 ? `It has ${flavors.join(', ')}.` : 'It has no flavors.';
  throw buildError('flavor_not_found', `it has no flavor ${truncate(wanted, 100)}`, hint);
}

function checkedVersion(version: string): string {
  if (isVersion(version)) return version;
  throw buildError('port_invalid', `PKGVERSION is "${truncate(version, 200)}", not a version`, 'Correct the port.');
}

function stagingCommands(make: readonly string[], stage: string, packingList: string): string[] {
  if (!isWithin(stage, INSIDE.work)) {
    const message = `STAGEDIR is "${truncate(stage, 200)}", which is not below WRKDIRPREFIX`;
    throw buildError('port_invalid', message, 'Check that its Makefile includes <bsd.port.mk>.');
  }
  const words = [...make, 'stage'].map((word) => (/^[\w=./+-]+$/.test(word) ? word : shellQuote(word)));
  return [
    words.join(' '),
    `cp -RP ${shellQuote(`${stage}/.`)} "$OUTPUT"`,
    ...(packingList ? [`cp ${shellQuote(packingList)} "$OUTPUT/${PACKING_LIST}"`] : []),
  ];
}

function withoutGroup(word: string): string {
  return word.replace(/:[^/:]+$/, '');
}
