import { join, resolve } from 'node:path';

import { type BuildArea, inBuildArea } from '../../build/build-area.js';
import type { PortRecord } from '../../build/plan.js';
import { buildOrder, type Step } from '../../build/ports/order.js';
import { formatOrigin, type Origin } from '../../build/ports/origin.js';
import { type Port, readPort, sourcesOf } from '../../build/ports/port.js';
import { forDependencies, type MakeSettings } from '../../build/ports/settings.js';
import { checkoutOf } from '../../build/ports/tree.js';
import { formatMetadata } from '../../packages/metadata.js';
import { compareVersions } from '../../packages/version.js';
import { packagesAnswering } from '../../projections/packages.js';
import { readStore } from '../../store/store.js';
import { about, aboutAsync } from '../../system/errors.js';
import { whileInterruptible } from '../../system/interrupt.js';
import { standingOf } from '../../trust/standing.js';
import type { Context } from '../context.js';
import type { Imported } from '../packages/import.js';
import {
  assertAdmissible,
  buildAndImport,
  buildAreaOptions,
  type BuildOptions,
  recordingRefusals,
  type SandboxOptions,
  storedDependencies,
} from './build.js';

interface PortsRequest {
  origin: Origin;
  directory: string;
  distdir?: string;
  /** Builds the port itself even where the store has its version. */
  force: boolean;
  settings: MakeSettings;
}

export interface PortOutcome extends Partial<Omit<Imported, 'outcome'>> {
  origin: string;
  name: string;
  version: string;
  outcome: Imported['outcome'] | 'planned';
}

/** What `importPorts` would do. It reads the ports in the sandbox, fetches nothing and changes nothing. */
export function planPorts(context: Context, request: PortsRequest, options: SandboxOptions): Promise<PortOutcome[]> {
  return whileInterruptible(() =>
    inBuildArea(buildAreaOptions(context, options), async (area) => {
      const steps = await stepsFor(context, area, request);
      return steps.map(({ port, isStored }) => outcomeOf(port, isStored ? 'unchanged' : 'planned'));
    }),
  );
}

/** Each port is imported as soon as it is built, so a failure does not cost the ones before it. */
export function importPorts(context: Context, request: PortsRequest, options: BuildOptions): Promise<PortOutcome[]> {
  return recordingRefusals(context, formatOrigin(request.origin), () =>
    inBuildArea(buildAreaOptions(context, options), async (area) => {
      const steps = (await stepsFor(context, area, request)).map((step) => {
        const label = formatOrigin(step.port.origin);
        const documents = about(label, () => formatMetadata({ ...step.port.manifest, dependencies: step.runsWith }));
        return { ...step, label, documents };
      });
      for (const { isStored, label, documents } of steps)
        if (!isStored) await assertAdmissible(context, label, documents, options);

      const { directory } = request;
      const distdir = resolve(request.distdir ?? join(directory, 'distfiles'));
      const outcomes: PortOutcome[] = [];
      for (const { port, isStored, label, documents, buildsWith } of steps) {
        if (isStored) {
          outcomes.push(outcomeOf(port, 'unchanged'));
          continue;
        }
        const plan = await aboutAsync(label, async () => ({
          sources: await sourcesOf(area, directory, port, distdir),
          dependencies: storedDependencies(context, label, buildsWith),
          port: {
            directory,
            origin: label,
            ...(await checkoutOf(area, directory, port.origin.path)),
            ...choicesOf(port),
          },
          environment: {},
          commands: port.commands,
          dropOutsideLinks: false,
        }));
        const imported = await buildAndImport(context, { label, documents, plan }, options);
        outcomes.push(...imported.map((item) => ({ origin: label, ...item })));
      }
      return outcomes;
    }),
  );
}

function stepsFor({ layout }: Context, area: BuildArea, request: PortsRequest): Promise<Step[]> {
  const { origin, directory, settings } = request;
  // The stored build is not known to have these options.
  const force = request.force || settings.enabled.length + settings.disabled.length > 0;
  return buildOrder(origin, {
    read: (each, isWanted) =>
      readPort(area, { directory, settings: isWanted ? settings : forDependencies(settings) }, each),
    isStored: ({ manifest: { name, version } }, isWanted) =>
      !(isWanted && force) &&
      readStore(layout, ({ state }) =>
        packagesAnswering(state, name).some(
          (row) =>
            row.name === name && compareVersions(row.version, version) === 0 && standingOf(row, state.keys).usable,
        ),
      ),
  });
}

function choicesOf({ packing, options, settings: { variables, licenses, conf } }: Port): Partial<PortRecord> {
  return {
    packing,
    options,
    ...(variables.length > 0 && { make_variables: variables }),
    ...(licenses.length > 0 && { licenses_accepted: licenses }),
    ...(conf !== undefined && { make_conf: conf }),
  };
}

function outcomeOf({ origin, manifest: { name, version } }: Port, outcome: PortOutcome['outcome']): PortOutcome {
  return { origin: formatOrigin(origin), name, version, outcome };
}
