import { inputError } from '../../system/errors.js';
import { abridge } from '../../validation/text.js';
import type { Context } from '../context.js';
import { type Verification, verifyProvenance } from '../packages/verify.js';
import { type Rebuild, type RebuildOptions, rebuildPackage } from './rebuild-package.js';

interface RebuildVerification extends Verification {
  /** Absent where the provenance failed, and so nothing was built. */
  rebuild?: Rebuild;
}

/** Verifies the provenance of the newest stored package that `target` means, and only then runs its commands again. */
export async function verifyByRebuilding(
  context: Context,
  target: string,
  options: RebuildOptions,
): Promise<RebuildVerification> {
  const { verification, subjects } = await verifyProvenance(context, [target], 'proven', 'newest');
  const [checked] = verification.packages;
  const stored = subjects[0]?.stored;
  if (!checked || !stored) throw inputError('usage', `${target} is not in the store`, 'Import it, then rebuild it.');
  if (!verification.ok) return verification;

  const rebuild = await rebuildPackage(context, stored, options);
  if (rebuild.ok) return { ...verification, rebuild };
  const finding = {
    code: 'rebuild_mismatch',
    package: checked.name,
    id: checked.id,
    path: checked.path,
    message: `building it again gives other contents; these differ: ${abridge(rebuild.differences)}`,
    hint: 'Either the build is not reproducible, or the package was not built as its provenance says.',
  };
  return { ok: false, packages: [{ ...checked, ok: false }], findings: [finding], rebuild };
}
