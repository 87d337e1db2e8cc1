import { existsSync } from 'node:fs';
import { join, normalize } from 'node:path';
import { pathToFileURL } from 'node:url';

import { ANY_VERSION } from '../../packages/constraint.js';
import { licenseExpression } from '../../packages/freebsd/license.js';
import { isVersion } from '../../packages/version.js';
import { INSIDE, isWithin } from '../../sandbox/job.js';
import { parseName } from '../../validation/names.js';
import { shellQuote, truncate } from '../../validation/text.js';
import type { BuildArea } from '../build-area.js';
import { buildError } from '../errors.js';
import type { Manifest } from '../plan.js';
import type { Source } from '../sources.js';
import { type Distfile, distfilesIn } from './distinfo.js';
import { askInTree, makeCommand, readVariables } from './make.js';
import { type Origin, parseDependency, type PortDependency } from './origin.js';

const BUILD_LISTS = ['PKG_DEPENDS', 'EXTRACT_DEPENDS', 'PATCH_DEPENDS', 'BUILD_DEPENDS'] as const;
const VARIABLES = [
  ...['PKGNAME', 'PKGBASE', 'PKGVERSION', 'COMMENT', 'WWW', 'MAINTAINER', 'CATEGORIES', 'LICENSE', 'LICENSE_COMB'],
  ...['ALLFILES', 'DISTFILES', 'PATCHFILES', 'DIST_SUBDIR', 'DISTINFO_FILE', 'MASTER_SITES'],
  ...['FLAVORS', 'FLAVOR', 'IGNORE', 'STAGEDIR', 'LIB_DEPENDS', 'RUN_DEPENDS', ...BUILD_LISTS],
] as const;

export interface Port {
  /** With the flavor that is built, whether or not it was asked for. */
  origin: Origin;
  manifest: Manifest;
  /** Why it cannot be built, if the framework says so. */
  ignored?: string;
  needs: Record<'build' | 'library' | 'run', PortDependency[]>;
  distfiles: Distfile[];
  masterSites: string[];
  commands: string[];
}

export async function readPort(area: BuildArea, directory: string, asked: Origin): Promise<Port> {
  if (!existsSync(join(directory, asked.path, 'Makefile'))) {
    throw buildError(
      'port_not_found',
      `${directory} has no such port`,
      'Check its category and name, and --ports-dir.',
    );
  }
  const value = await readVariables(area, directory, asked, VARIABLES);
  const list = (...names: (typeof VARIABLES)[number][]): string[] =>
    names.flatMap((name) => value(name).split(/\s+/)).filter(Boolean);

  const origin = { path: asked.path, flavor: chooseFlavor(asked.flavor ?? value('FLAVOR'), list('FLAVORS')) };
  // The framework sets the default flavor late, so a Makefile may have been read without it.
  if (origin.flavor !== asked.flavor) return readPort(area, directory, origin);

  const files = value('ALLFILES') ? list('ALLFILES') : list('DISTFILES', 'PATCHFILES').map(withoutGroup);
  const names = [...new Set(files)].map((file) => (value('DIST_SUBDIR') ? `${value('DIST_SUBDIR')}/${file}` : file));
  const distinfo = value('DISTINFO_FILE') || `${INSIDE.ports}/${origin.path}/distinfo`;
  // The Makefile chooses this path, so it is read with the Makefile's own rights.
  const recorded = names.length > 0 ? (await askInTree(area, directory, ['cat', '--', distinfo])).answer : undefined;
  const [, base = '', version = ''] = /^(.*)-(.*)$/.exec(value('PKGNAME')) ?? [];
  return {
    origin,
    manifest: {
      name: parseName(value('PKGBASE') || base, 'package (PKGBASE)'),
      version: checkedVersion(value('PKGVERSION') || version),
      description: value('COMMENT') || undefined,
      license: licenseExpression(list('LICENSE'), value('LICENSE_COMB')),
      homepage: list('WWW')[0],
      maintainer: value('MAINTAINER') || undefined,
      tags: list('CATEGORIES'),
    },
    ignored: truncate(value('IGNORE'), 500) || undefined,
    needs: {
      build: list(...BUILD_LISTS).map(parseDependency),
      library: list('LIB_DEPENDS').map((entry) => ({ ...parseDependency(entry), version: ANY_VERSION })),
      run: list('RUN_DEPENDS').map(parseDependency),
    },
    distfiles: recorded ? distfilesIn(recorded, names) : [],
    masterSites: list('MASTER_SITES').map(withoutGroup),
    commands: stagingCommands(origin, normalize(value('STAGEDIR'))),
  };
}

/** Each distfile is looked for in `distdir`, and then at the addresses that the port gives. */
export async function sourcesOf(area: BuildArea, directory: string, port: Port, distdir: string): Promise<Source[]> {
  if (port.distfiles.length === 0) return [];
  // The framework creates DISTDIR even to list addresses.
  const command = [...makeCommand(port.origin), `DISTDIR=${INSIDE.work}/distfiles`, 'fetch-urlall-list'];
  const listed = await askInTree(area, directory, command);
  const urls = listed.answer.toString().split(/\s+/);
  return port.distfiles.map((distfile) => {
    const file = distfile.name.split('/').at(-1) ?? '';
    const remote =
      listed.status === 0
        ? urls.filter((url) => url.endsWith(`/${file}`) || url.endsWith(`=${file}`))
        : port.masterSites.map((site) => site + file);
    const local = pathToFileURL(join(distdir, distfile.name)).href;
    return { ...distfile, locations: [local, ...new Set(remote.filter((url) => /^(https?|file):/.test(url)))] };
  });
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

function stagingCommands(origin: Origin, stage: string): string[] {
  if (!isWithin(stage, INSIDE.work)) {
    const message = `STAGEDIR is "${truncate(stage, 200)}", which is not below WRKDIRPREFIX`;
    throw buildError('port_invalid', message, 'Check that its Makefile includes <bsd.port.mk>.');
  }
  const words = [...makeCommand(origin), 'stage'].map((word) => (/^[\w=./+-]+$/.test(word) ? word : shellQuote(word)));
  return [words.join(' '), `cp -RP ${shellQuote(`${stage}/.`)} "$OUTPUT"`];
}

function withoutGroup(word: string): string {
  return word.replace(/:[^/:]+$/, '');
}
