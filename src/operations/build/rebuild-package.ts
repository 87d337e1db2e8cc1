import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';

import { inBuildArea } from '../../build/build-area.js';
import { buildError } from '../../build/errors.js';
import { packageOutput } from '../../build/package-output.js';
import type { BuildPlan } from '../../build/plan.js';
import { parseOrigin } from '../../build/ports/origin.js';
import { commitOf } from '../../build/ports/tree.js';
import { planFrom } from '../../build/record.js';
import { runBuild } from '../../build/run-build.js';
import { nodeCrypto } from '../../crypto/node.js';
import { type Admission, packageLabel } from '../../events/catalogue/packages.js';
import { identify, type PackageDocuments } from '../../packages/statement.js';
import { documentsOf } from '../../rules/admission.js';
import { readStore } from '../../store/store.js';
import { aboutAsync } from '../../system/errors.js';
import { whileInterruptible } from '../../system/interrupt.js';
import { parseProvenance } from '../../trust/provenance.js';
import type { Context } from '../context.js';
import { buildAreaOptions, type SandboxOptions } from './build.js';

export interface RebuildOptions extends SandboxOptions {
  /** A copy of the first source. */
  source?: string;
  /** A folder with copies of the sources. */
  distdir?: string;
  portsDirectory?: string;
}

export interface Rebuild {
  ok: boolean;
  /** Content hashes. */
  expected: string;
  actual: string;
  /** The paths that are not the same in both. */
  differences: string[];
}

/** Builds a stored package again from its provenance, which the caller has verified. The store is only read. */
export function rebuildPackage(context: Context, stored: Admission, options: RebuildOptions): Promise<Rebuild> {
  const original = readStore(context.layout, ({ log }) => documentsOf(stored, (digest) => log.blob(digest)));
  return aboutAsync(packageLabel(stored), async () => {
    if (!original.provenance) throw buildError('rebuild_impossible', 'it has no provenance', 'Get a copy that has.');
    const { record } = parseProvenance(original.provenance);
    const plan = await withLocalInputs(context, planFrom(record, stored.id), options);
    const rebuilt = await whileInterruptible(() =>
      inBuildArea(buildAreaOptions(context, options), async (area) => {
        context.reporter.note(`Rebuilding ${packageLabel(stored)}`);
        const { output } = await runBuild(area, context.layout, plan);
        return (await packageOutput(area, output, { manifest: original.manifest }, plan)).documents;
      }),
    );
    const [expected, actual] = [stored.content, identify(nodeCrypto, rebuilt).content];
    return { ok: actual === expected, expected, actual, differences: differingPaths(original, rebuilt) };
  });
}

async function withLocalInputs({ reporter }: Context, plan: BuildPlan, options: RebuildOptions): Promise<BuildPlan> {
  const port = plan.port && { ...plan.port, directory: resolve(options.portsDirectory ?? plan.port.directory) };
  if (port) {
    // The record chooses what is mounted, so it has to be a ports tree.
    const marks = ['Mk/bsd.port.mk', `${parseOrigin(port.origin).path}/Makefile`];
    if (!marks.every((mark) => existsSync(join(port.directory, mark)))) {
      const message = `${port.directory} is not a ports tree with ${port.origin}`;
      throw buildError('ports_tree_missing', message, 'Name one with --ports-dir.');
    }
    if (port.commit !== undefined && port.commit !== (await commitOf(port.directory)))
      reporter.warn(`it was built at commit ${port.commit}, and ${port.directory} is not at that commit`);
  }
  const distdir = options.distdir ?? (port && join(port.directory, 'distfiles'));
  const sources = plan.sources.map((source, index) => {
    const copies = [index === 0 && options.source, distdir && join(distdir, source.name)];
    const locations = copies.flatMap((path) => (path ? pathToFileURL(path).href : []));
    return { ...source, locations: [...new Set([...locations, ...source.locations])] };
  });
  return { ...plan, port, sources };
}

export function differingPaths(...both: [PackageDocuments, PackageDocuments]): string[] {
  const unmatched = new Set<string>();
  for (const line of both.flatMap(({ listing }) => new TextDecoder().decode(listing).split('\n')))
    if (!unmatched.delete(line)) unmatched.add(line);
  return [...new Set([...unmatched].map((line) => line.slice('./'.length, line.indexOf(' '))))].sort();
}
