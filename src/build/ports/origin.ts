import { ANY_VERSION, parseConstraint } from '../../packages/constraint.js';
import { INSIDE } from '../../sandbox/job.js';
import { truncate } from '../../validation/text.js';
import { buildError } from '../errors.js';

const ORIGIN = /^([A-Za-z0-9][\w.+-]*\/[A-Za-z0-9_][\w.+-]*)\/?(?:@([a-z0-9_]+))?$/;

export interface Origin {
  /** `category/port`. */
  path: string;
  flavor?: string;
}

export interface PortDependency {
  origin: Origin;
  /** The versions that the port asks for. Most name a file or a library, and so ask for any. */
  version: string;
}

export function parseOrigin(text: string): Origin {
  const [, path, flavor] = ORIGIN.exec(text) ?? [];
  if (path !== undefined) return { path, flavor };
  const message = `"${truncate(text, 200)}" is not the origin of a port`;
  throw buildError('port_invalid', message, 'Write it as category/port or category/port@flavor.');
}

export function formatOrigin({ path, flavor }: Origin): string {
  return flavor === undefined ? path : `${path}@${flavor}`;
}

/** Reads one `test:category/port[@flavor][~subpackage][:target]` of a `*_DEPENDS` list. */
export function parseDependency(entry: string): PortDependency {
  const [test = '', where, target = 'install'] = entry.split(':');
  const shown = truncate(entry, 200);
  if (where === undefined)
    throw buildError('port_invalid', `the dependency ${shown} has no origin`, 'Correct the port.');
  if (target !== 'install') {
    const message = `the dependency ${shown} needs the work folder of another port`;
    throw buildError('port_unsupported', message, 'Build it with poudriere, and convert the result with `axiom pack`.');
  }
  // A port is packaged whole, so that package holds each of its subpackages.
  const relative = where.startsWith(`${INSIDE.ports}/`) ? where.slice(INSIDE.ports.length + 1) : where;
  const terms = test.startsWith('/') ? null : test.match(/[<>=]=?[^<>=]+/g);
  const version = terms?.join(',') ?? ANY_VERSION;
  parseConstraint(version);
  return { origin: parseOrigin(relative.replace(/~\w+$/, '')), version };
}
