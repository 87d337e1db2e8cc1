// Builds run before the write path is entered, so no lock is held while they do.
import { writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';

import { type BuildAreaOptions, inBuildArea } from '../../build/build-area.js';
import { chooseDependencies } from '../../build/dependencies.js';
import { packageOutput } from '../../build/package-output.js';
import type { BuildPlan } from '../../build/plan.js';
import { readRecipe } from '../../build/recipe.js';
import { describeBuild, describeBuilder } from '../../build/record.js';
import { runBuild } from '../../build/run-build.js';
import { nodeCrypto } from '../../crypto/node.js';
import type { PackageRef } from '../../events/catalogue/packages.js';
import type { Requirement } from '../../packages/constraint.js';
import { formatListing } from '../../packages/listing.js';
import { formatMetadata, parseMetadata } from '../../packages/metadata.js';
import { DOCUMENT_FILES, identify, type PackageDocuments } from '../../packages/statement.js';
import { decideAdmission } from '../../rules/admission.js';
import { readStore } from '../../store/store.js';
import { about, aboutAsync, AxiomError, Exit } from '../../system/errors.js';
import { inHome, personalKeysFolder } from '../../system/home.js';
import { whileInterruptible } from '../../system/interrupt.js';
import type { Certificate } from '../../trust/certificate.js';
import { quotedYaml, signDetached, signedProvenance, withSignature } from '../../trust/signing.js';
import type { SigningKey } from '../../trust/signing-key.js';
import type { Context } from '../context.js';
import { mutate, mutateStaged, preview } from '../mutate.js';
import { admitImports, type Imported, importRefusals, stageImports } from '../packages/import.js';

export interface SandboxOptions {
  timeoutMs: number;
  verbose: boolean;
  /** What `--key` named. */
  keyFile?: string;
}

export interface BuildOptions extends SandboxOptions {
  key: SigningKey;
  certificate?: Certificate;
}

/** A package to make. `label` is what the log and any error call it. */
interface Order {
  label: string;
  documents: Description;
  plan: BuildPlan;
}

type Description = Pick<PackageDocuments, 'manifest' | 'deps'>;

export async function buildRecipe(context: Context, file: string, options: BuildOptions): Promise<Imported[]> {
  const label = resolve(file);
  const { manifest, buildsWith, runsWith, plan } = readRecipe(file);
  const documents = about(file, () => formatMetadata({ ...manifest, dependencies: runsWith }));
  return recordingRefusals(context, label, async () => {
    await assertAdmissible(context, label, documents, options);
    const dependencies = storedDependencies(context, label, buildsWith);
    return buildAndImport(context, { label, documents, plan: { ...plan, dependencies } }, options);
  });
}

export function storedDependencies({ layout }: Context, label: string, needs: readonly Requirement[]): PackageRef[] {
  return about(label, () => readStore(layout, ({ state }) => chooseDependencies(state, needs)));
}

/** Tries the keys and policy on an empty package of the same name, so that a refusal does not cost a whole build. */
export async function assertAdmissible(
  context: Context,
  label: string,
  description: Description,
  options: BuildOptions,
): Promise<void> {
  const record = { ...describeBuilder(), build: { completed_at: new Date().toISOString() } };
  const documents = signed({ ...description, listing: formatListing([]) }, record, options);
  await preview(context, ({ state, now }) =>
    about(label, () => decideAdmission(nodeCrypto, state, { documents, source: label, allowUnsigned: false, now })),
  );
}

export function buildAndImport(context: Context, order: Order, options: BuildOptions): Promise<Imported[]> {
  const { label, plan } = order;
  return inBuildArea(buildAreaOptions(context, options), async (area) => {
    const { name, version } = parseMetadata(order.documents);
    context.reporter.note(`Building ${name} ${version}`);
    const directory = await aboutAsync(label, async () => {
      const { output, facts } = await runBuild(area, context.layout, plan);
      const made = await packageOutput(area, output, order.documents, plan);
      const documents = signed(made.documents, describeBuild(plan, facts), options);
      for (const [document, file] of DOCUMENT_FILES) {
        const bytes = documents[document];
        if (bytes && !made.documents[document]) writeFileSync(join(made.directory, file), bytes);
      }
      return made.directory;
    });
    const { result } = await mutateStaged(
      context,
      async (workspace) => {
        const staged = await stageImports(context, workspace, [directory]);
        const labelled = staged.map((item) => ({ ...item, source: label }));
        return (change) => admitImports(change, labelled, { allowUnsigned: false });
      },
      // `recordingRefusals` does it, once.
      { refusals: { exits: [], draft: (data) => ({ type: 'command.refused', data }) } },
    );
    return result;
  });
}

function signed(documents: PackageDocuments, record: object, { key, certificate }: BuildOptions): PackageDocuments {
  const signature = signDetached(key, identify(nodeCrypto, documents).statement, certificate);
  return {
    ...documents,
    signatures: withSignature(nodeCrypto, documents, signature).bytes,
    provenance: signedProvenance(nodeCrypto, documents, quotedYaml(record), key, certificate),
  };
}

export function buildAreaOptions({ layout, reporter }: Context, options: SandboxOptions): BuildAreaOptions {
  const { timeoutMs, verbose, keyFile } = options;
  const secrets = [layout.private(), personalKeysFolder(), keyFile && resolve(keyFile)].flatMap((path) => path || []);
  const hidden = [layout.root, layout.etc, inHome()].flatMap((path) => path || []);
  return { timeoutMs, verbose, reporter, secrets, hidden };
}

/** Lets Ctrl-C clean up after `work`, and records a failed security check or limit in it as `import.refused`. */
export function recordingRefusals<Result>(
  context: Context,
  label: string,
  work: () => Promise<Result>,
): Promise<Result> {
  return whileInterruptible(work).catch(async (error: unknown) => {
    if (!(error instanceof AxiomError) || (error.exit !== Exit.security && error.exit !== Exit.limit)) throw error;
    // The write path records whatever a decision throws.
    await mutate(context, () => Promise.reject(error), importRefusals([label]));
    throw error;
  });
}
