import type { SourceDocuments } from '../store/files/contents.js';
import { type ReadOptions, type StagedPackage, stagePackages } from '../store/files/stage-packages.js';
import { AxiomError } from '../system/errors.js';
import type { BuildArea } from './build-area.js';
import type { BuildPlan } from './plan.js';
import { applyPackingList } from './ports/packing-list.js';

const DROP_HINT = 'Leave such links out with `drop_outside_links: true` in the recipe.';

/** Copies a build's output to a package directory that the build never saw, by the rules of `pack`. */
export async function packageOutput(
  area: BuildArea,
  output: string,
  bare: SourceDocuments,
  { dropOutsideLinks, port }: Pick<BuildPlan, 'dropOutsideLinks' | 'port'>,
): Promise<StagedPackage> {
  const { reporter } = area.options;
  const packing = port?.packing;
  const options: ReadOptions = packing
    ? { bare, links: 'freebsd', arrange: (contents, directory) => applyPackingList(contents, directory, packing) }
    : { bare, links: dropOutsideLinks ? 'drop' : 'rewrite' };
  const [made] = await stagePackages([output], area.folder(), reporter, options).catch((error: unknown) => {
    if (!(error instanceof AxiomError)) throw error;
    const hint = error.code === 'unsafe_link' ? DROP_HINT : error.hint;
    throw new AxiomError(
      error.code,
      error.exit,
      error.message.replace(output, () => '$OUTPUT'),
      hint,
    );
  });
  if (!made) throw new Error(`${output} was not staged`);
  for (const warning of made.warnings) reporter.warn(warning);
  return made;
}
