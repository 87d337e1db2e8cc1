// Follows links as the kernel would, in memory. Their text alone proves nothing: with `a -> .`, `a/..` is outside.
import { truncate } from '../validation/text.js';
import { packageError } from './errors.js';
import { assertPathLength } from './limits.js';
import type { Entry, LinkEntry } from './listing.js';
import { parentOf } from './paths.js';

/** Linux gives up after 40 links. */
export const MAX_HOPS = 40;
const MOST_LISTED = 5000;

interface Node {
  parent?: Node;
  children?: Map<string, Node>;
  link?: LinkEntry;
  leadsTo?: Place;
}

/** A spot `below` levels under a known node, reached through `hops` links. Outside the tree there is no node. */
interface Place {
  node: Node | undefined;
  below: number;
  hops: number;
}

export function assertLinksInside(entries: readonly Entry[]): void {
  const outside = outsideLinks(entries);
  if (outside.length === 0) return;
  const hint = '`axiom pack` makes absolute links relative where it can, and --drop-outside-links leaves the rest out.';
  throw packageError('unsafe_link', `these links lead outside: ${describeLinks(outside)}`, hint);
}

/** The links that lead out of the tree. A dangling one is judged as if its missing folders were there. */
export function outsideLinks(entries: readonly Entry[]): LinkEntry[] {
  const links = entries.filter((entry) => entry.type === 'link');
  const nodes = plant(links);
  return links.filter((_, index) => !follow(nodes[index]).node);
}

/** Makes relative each absolute link whose target exists in the tree, taking the tree's top for `/`. */
export function relativizeLinks(entries: readonly Entry[]): Entry[] {
  const rewritten = entries.map((entry) =>
    entry.type === 'link' && entry.target.startsWith('/') ? { ...entry, target: relativeTarget(entry) } : entry,
  );
  const nodes = plant(rewritten);
  return entries.map((entry, index) => {
    const candidate = rewritten[index] ?? entry;
    if (candidate === entry) return entry;
    const { node, below } = follow(nodes[index]);
    return node && below === 0 ? candidate : entry;
  });
}

export function describeLinks(links: readonly LinkEntry[]): string {
  const shown = links.slice(0, MOST_LISTED).map(({ path, target }) => truncate(`${path} -> ${target}`, 300));
  return shown.join(', ') + (links.length > MOST_LISTED ? ` and ${links.length - MOST_LISTED} more` : '');
}

/** The relative spelling of a link's absolute target, taking the tree's top for `/`. */
export function relativeTarget({ path, target }: LinkEntry): string {
  const from = partsOf(parentOf(path));
  const to = partsOf(target);
  let shared = 0;
  while (shared < from.length && from[shared] === to[shared]) shared++;
  return [...from.slice(shared).fill('..'), ...to.slice(shared)].join('/') || '.';
}

function partsOf(path: string): string[] {
  return path.split('/').filter((part) => part !== '' && part !== '.');
}

/** Builds the tree, and returns each entry's node. */
function plant(entries: readonly Entry[]): Node[] {
  const top: Node = {};
  return entries.map((entry) => {
    let node = top;
    for (const name of entry.path.split('/')) {
      const child = node.children?.get(name) ?? { parent: node };
      (node.children ??= new Map()).set(name, child);
      node = child;
    }
    if (entry.type === 'link') node.link = entry;
    return node;
  });
}

/** Each link is worked out once, so the cost is the length of all targets however they are chained. */
function follow(start: Node | undefined, depth = 0): Place {
  if (!start?.link) return { node: start, below: 0, hops: 0 };
  if (start.leadsTo) return start.leadsTo;
  const { link } = start;
  assertTarget(link);
  const place: Place = { node: link.target.startsWith('/') ? undefined : start.parent, below: 0, hops: 1 };
  for (const name of partsOf(link.target)) {
    if (!place.node) break;
    const child = place.below === 0 ? place.node.children?.get(name) : undefined;
    if (child) {
      const { node, below, hops } = depth < MAX_HOPS ? follow(child, depth + 1) : { ...place, hops: MAX_HOPS };
      Object.assign(place, { node, below, hops: place.hops + hops });
    } else if (name !== '..') place.below++;
    else if (place.below > 0) place.below--;
    else place.node = place.node.parent;
    if (place.hops > MAX_HOPS) {
      const message = `the link ${describeLinks([link])} is in a loop, or a chain of over ${MAX_HOPS} links`;
      throw packageError('link_loop', message, 'Point it at a file or folder.');
    }
  }
  return (start.leadsTo = place);
}

function assertTarget({ path, target }: LinkEntry): void {
  if (target === '' || target.includes('\0')) {
    throw packageError('unsafe_link', `the target of ${path} is empty or holds a NUL byte`, 'Do not use this package.');
  }
  assertPathLength(target);
}
