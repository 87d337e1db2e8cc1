import * as z from 'zod';

import type { Entry } from '../packages/listing.js';
import { searchFolders } from '../rules/scripts/first-activate.js';
import { INSIDE } from '../sandbox/job.js';

export type Environment = Record<string, string>;

/** Text that can be passed to a program. */
export const argumentText = z
  .string('expected text: quote a line that holds `: ` or starts with a symbol')
  .max(30_000)
  .refine((text) => !text.includes('\0'), 'it holds a NUL character');

export const environmentSchema = z.record(
  z.string().regex(/^[A-Za-z_]\w*$/, 'expected the name of a variable'),
  argumentText,
);

/** Nothing comes from the caller's environment. */
export const BASE_ENVIRONMENT: Readonly<Environment> = {
  PATH: '/usr/bin:/bin:/usr/sbin:/sbin',
  HOME: INSIDE.work,
  TMPDIR: INSIDE.temporary,
  OUTPUT: INSIDE.output,
  LC_ALL: 'C',
  TZ: 'UTC',
  // The start of 1980: the earliest time that a zip file can hold.
  SOURCE_DATE_EPOCH: '315532800',
};

/** The base, with the folders of the merged dependencies on the paths that shells, compilers and linkers search. */
export function environmentWith(dependencies: readonly Entry[]): Environment {
  const activated = new Map(searchFolders(dependencies));
  const present = new Set(dependencies.map(({ path }) => path));
  const existing = (paths: string[]): string[] => paths.filter((path) => present.has(path));
  const libraries = activated.get('LD_LIBRARY_PATH') ?? [];
  const descriptions = [...libraries, 'usr/local/libdata', 'usr/local/share', 'usr/share', 'share'];
  const folders = {
    PATH: activated.get('PATH') ?? [],
    LD_LIBRARY_PATH: libraries,
    LIBRARY_PATH: libraries,
    CPATH: existing(['usr/local/include', 'usr/include', 'include']),
    PKG_CONFIG_PATH: existing(descriptions.map((folder) => `${folder}/pkgconfig`)),
  };

  const environment = { ...BASE_ENVIRONMENT };
  for (const [variable, found] of Object.entries(folders)) {
    if (found.length > 0)
      environment[variable] = [...found.map(insidePath), environment[variable] ?? []].flat().join(':');
  }
  return environment;
}

/** Ports embed /usr/local, which in a sandbox leads to the dependencies' own. */
function insidePath(path: string): string {
  return path.startsWith('usr/local/') ? `/${path}` : `${INSIDE.dependencies}/${path}`;
}
