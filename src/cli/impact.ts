import { ExposureTracker, type Impact } from '../audit/inquiry/exposures.js';
import type { Suspect } from '../audit/inquiry/suspects.js';
import type { LogFinding } from '../audit/log/findings.js';
import type { Judging } from '../audit/log/verify.js';
import type { Context } from '../operations/context.js';
import { toAxiomError } from '../system/errors.js';
import { askLog } from './replay.js';

interface FromLog {
  source: string;
  /** The log's own name. */
  origin?: string;
}

export type SourcesImpact = { [Kind in keyof Impact]: (Impact[Kind][number] & FromLog)[] } & {
  /**
   * How far each log goes. `ok` is false where it fails verification, or could not be read at all. `same_log_as` names
   * an earlier source with the same first key.
   */
  sources: (FromLog & {
    ok: boolean;
    events: number;
    until?: string;
    error?: string;
    findings?: LogFinding[];
    first_key?: string;
    same_log_as?: string;
  })[];
};

/** Of several logs, one that cannot be read is reported and fails the command, and the others are still answered. */
export async function traceImpact(
  context: Context,
  suspect: Suspect,
  sources: string[] | undefined,
  judging: Judging,
): Promise<SourcesImpact> {
  const impact: SourcesImpact = { packages: [], profiles: [], environments: [], sources: [] };
  for (const source of sources ? new Set(sources) : [undefined]) {
    try {
      await traceInto(impact, context, suspect, source, judging);
    } catch (thrown) {
      if (source === undefined || sources?.length === 1) throw thrown;
      const { message, exit } = toAxiomError(thrown);
      process.exitCode ??= exit;
      impact.sources.push({ source, ok: false, events: 0, error: message });
    }
  }
  return impact;
}

function traceInto(
  impact: SourcesImpact,
  context: Context,
  suspect: Suspect,
  source: string | undefined,
  judging: Judging,
): Promise<void> {
  const tracker = new ExposureTracker(suspect);
  return askLog(context, { source, onEvent: tracker.observe, judging }, ({ latest, report }) => {
    const from = { source: source ?? context.layout.root, origin: report.origin };
    const { packages, profiles, environments } = tracker.result(latest.state);
    for (const item of packages) impact.packages.push({ ...item, ...from });
    for (const item of profiles) impact.profiles.push({ ...item, ...from });
    for (const item of environments) impact.environments.push({ ...item, ...from });
    const { ok, first_key } = report;
    const same_log_as = impact.sources.find((other) => other.first_key === first_key)?.source;
    impact.sources.push({
      ...from,
      ok,
      findings: report.findings,
      events: (latest.event?.seq ?? -1) + 1,
      until: latest.event?.time,
      first_key,
      same_log_as,
    });
    if (same_log_as !== undefined)
      context.reporter.warn(
        `${from.source} and ${same_log_as} are the same log. If they should be two hosts, one was not answered`,
      );
  });
}
