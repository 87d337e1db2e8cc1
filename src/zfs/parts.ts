// The datasets that every store has, and the properties that they and a generation's dataset must keep.
import { ENVIRONMENTS, generationPath } from '../projections/paths.js';
import type { GenerationRef } from '../projections/rows.js';
import type { Dataset } from './dataset.js';
import type { Datasets, Properties } from './datasets.js';

export interface Part {
  name: string;
  /** Where it is mounted, below the root. Some never are. */
  path?: string;
  properties: Properties;
  /** Set once, and the admin's to change. */
  defaults?: Properties;
}

const INERT = { setuid: 'off', devices: 'off' };
/** Neither may be left to a parent: programs have to run, and a visible `.zfs` is a file that no package holds. */
const RUNNABLE = { exec: 'on', snapdir: 'hidden' };
/** For files that no check has passed yet. */
export const QUARANTINED = { ...INERT, exec: 'off', readonly: 'on' };
export const UNMOUNTED = { mountpoint: 'none', canmount: 'off' };
/** Tools that snapshot on a timer honour this. Their snapshots would keep a dataset from being destroyed. */
const NO_TIMED_SNAPSHOTS = { 'com.sun:auto-snapshot': 'false' };

/** Parents first. The store is writable for as long as a command is writing. */
export function partsOf({ names, layout }: Datasets, { isWriting = false } = {}): Part[] {
  const mounted = (path: string): Pick<Part, 'path' | 'properties'> => ({
    path,
    properties: { ...INERT, mountpoint: layout.path(path), canmount: 'on' },
  });
  const writable = (path: string, more: Properties = {}): Pick<Part, 'path' | 'properties'> => ({
    path,
    properties: { ...mounted(path).properties, readonly: 'off', ...more },
  });
  const aside = { properties: { ...QUARANTINED, ...UNMOUNTED }, defaults: NO_TIMED_SNAPSHOTS };
  const store = mounted('store');
  return [
    { name: names.base, ...writable('.'), defaults: { atime: 'off' } },
    // Beside the store and not under it, so that the store's quota never stops an event.
    { name: names.log, ...writable('log'), defaults: { reservation: '16M' } },
    { name: names.store, ...store, properties: { ...store.properties, ...(isWriting ? {} : { readonly: 'on' }) } },
    { name: names.headroom, properties: UNMOUNTED, defaults: NO_TIMED_SNAPSHOTS },
    { name: names.env, ...writable(ENVIRONMENTS, RUNNABLE), defaults: NO_TIMED_SNAPSHOTS },
    { name: names.incoming, ...aside },
    { name: names.scratch, ...aside },
  ];
}

export function generationPart({ names, layout }: Datasets, generation: GenerationRef): Part {
  const path = generationPath(generation);
  return {
    name: names.generation(generation),
    path,
    properties: { ...INERT, ...RUNNABLE, mountpoint: layout.path(path), canmount: 'on', readonly: 'on' },
  };
}

/** The properties that are not as they must be, each with its right value. */
export function wrongProperties(dataset: Dataset, part: Part, isOpenZfs: boolean): [string, string][] {
  return Object.entries(part.properties).filter(([property, wanted]) => {
    // zfs-fuse shows the flags of its mounts, which never change, as overriding a property that differs from them.
    const isMasked = !isOpenZfs && dataset.properties.get(property)?.source === 'temporary';
    const value = dataset.text(property);
    return !isMasked && value !== wanted && !(property === 'snapdir' && value === 'disabled');
  });
}
