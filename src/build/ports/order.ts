import { ANY_VERSION, parseConstraint, type Requirement, satisfies } from '../../packages/constraint.js';
import { aboutAsync } from '../../system/errors.js';
import { buildError } from '../errors.js';
import { formatOrigin, type Origin, type PortDependency } from './origin.js';
import type { Port } from './port.js';

const MAX_DEPTH = 100;
const MAX_PORTS = 5000;

export interface Step {
  port: Port;
  /** The store has this version, so it is not built. */
  isStored: boolean;
  /** What the build sees: the tree's version of each port that it names. */
  buildsWith: Requirement[];
  /** For its deps.yaml. */
  runsWith: Requirement[];
}

export interface Catalogue {
  read(origin: Origin, isWanted: boolean): Promise<Port>;
  isStored(port: Port, isWanted: boolean): boolean;
}

/** The port and everything that it needs, each once, dependencies first. */
export async function buildOrder(wanted: Origin, catalogue: Catalogue): Promise<Step[]> {
  const ports = new Map<string, Port>();
  const steps = new Map<string, Step>();

  const visit = async (origin: Origin, trail: readonly string[]): Promise<Port> => {
    const asked = formatOrigin(origin);
    const port = ports.get(asked) ?? (await aboutAsync(asked, () => catalogue.read(origin, trail.length === 0)));
    ports.set(asked, port);
    const key = formatOrigin(port.origin);
    if (steps.has(key)) return port;
    assertFinite([...trail, key], ports.size);
    const isStored = catalogue.isStored(port, trail.length === 0);
    if (!isStored) assertBuildable(key, port);

    const step: Step = { port, isStored, buildsWith: [], runsWith: [] };
    for (const kind of isStored ? (['library', 'run'] as const) : (['build', 'library', 'run'] as const)) {
      for (const need of port.needs[kind]) {
        const { name, version } = (await visit(need.origin, [...trail, key])).manifest;
        assertFits(key, need, version);
        if (!step.buildsWith.some((other) => other.name === name))
          step.buildsWith.push({ name, version: `=${version}` });
        // A program may use whatever the library that it was linked against offers.
        if (kind !== 'build') addRequirement(step.runsWith, name, kind === 'library' ? `>=${version}` : need.version);
      }
    }
    steps.set(key, step);
    return port;
  };

  await visit(wanted, []);
  return [...steps.values()];
}

function assertBuildable(key: string, { ignored, unsupported }: Port): void {
  if (unsupported !== undefined) {
    const hint = 'Install it from a pkg repository, or build it with poudriere and import the .pkg.';
    throw buildError('port_unsupported', `${key} ${unsupported}, and a build has no network`, hint);
  }
  if (ignored === undefined) return;
  const licenses = /^License (.+) needs confirmation/.exec(ignored)?.[1]?.replaceAll(' ', ',');
  const hint = licenses
    ? `Read the licence. If you agree to it, add --accept-license ${licenses}.`
    : 'The port says that it cannot be built here.';
  throw buildError('port_ignored', `${key} ${ignored}`, hint);
}

function assertFinite(trail: readonly string[], count: number): void {
  const start = trail.indexOf(trail.at(-1) ?? '');
  if (start < trail.length - 1) {
    throw buildError('port_cycle', `these ports need each other: ${trail.slice(start).join(' -> ')}`, 'Correct one.');
  }
  if (trail.length <= MAX_DEPTH && count <= MAX_PORTS) return;
  const message = `${trail[0]} needs over ${MAX_PORTS} ports, or a chain of over ${MAX_DEPTH}`;
  throw buildError('too_many_ports', message, 'Import some of its dependencies first.');
}

function assertFits(key: string, need: PortDependency, version: string): void {
  if (satisfies(version, parseConstraint(need.version))) return;
  const message = `${key} needs ${formatOrigin(need.origin)} ${need.version}, and the tree has ${version}`;
  throw buildError('port_unsatisfied', message, 'Update the whole ports tree.');
}

/** Adds a requirement, or narrows the one that is there. */
function addRequirement(requirements: Requirement[], name: string, version: string): void {
  const at = requirements.findIndex((other) => other.name === name);
  const terms = new Set([requirements[at]?.version ?? ANY_VERSION, version].filter((term) => term !== ANY_VERSION));
  requirements[at < 0 ? requirements.length : at] = { name, version: [...terms].join(',') || ANY_VERSION };
}
