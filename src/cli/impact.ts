import { ExposureTracker, type Impact } from '../audit/inquiry/exposures.js';
import type { Suspect } from '../audit/inquiry/suspects.js';
import type { Context } from '../operations/context.js';
import { toAxiomError } from '../system/errors.js';
import { askLog } from './replay.js';

interface FromLog {
  source: string;
  /** The log's own name. */
  origin?: string;
}

export type FleetImpact = { [Kind in keyof Impact]: (Impact[Kind][number] & FromLog)[] } & {
  /** How far each log goes. `ok` is false where it fails verification, or could not be read at all. */
  sources: (FromLog & { ok: boolean; events: number; until?: string; error?: string })[];
};

/** Of several logs, one that cannot be read is reported and fails the command, and the others are still answered. */
export async function traceImpact(context: Context, suspect: Suspect, sources?: string[]): Promise<FleetImpact> {
  const fleet: FleetImpact = { packages: [], profiles: [], environments: [], sources: [] };
  for (const source of sources ? new Set(sources) : [undefined]) {
    try {
      await traceInto(fleet, context, suspect, source);
    } catch (thrown) {
      if (source === undefined || sources?.length === 1) throw thrown;
      const { message, exit } = toAxiomError(thrown);
      process.exitCode ??= exit;
      fleet.sources.push({ source, ok: false, events: 0, error: message });
    }
  }
  return fleet;
}

function traceInto(fleet: FleetImpact, context: Context, suspect: Suspect, source?: string): Promise<void> {
  const tracker = new ExposureTracker(suspect);
  return askLog(context, { source, onEvent: tracker.observe }, ({ latest, report }) => {
    const from = { source: source ?? context.layout.root, origin: report.origin };
    const { packages, profiles, environments } = tracker.result(latest.state);
    for (const item of packages) fleet.packages.push({ ...item, ...from });
    for (const item of profiles) fleet.profiles.push({ ...item, ...from });
    for (const item of environments) fleet.environments.push({ ...item, ...from });
    fleet.sources.push({ ...from, ok: report.ok, events: (latest.event?.seq ?? -1) + 1, until: latest.event?.time });
  });
}
