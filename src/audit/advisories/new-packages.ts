// The warning that `install` and `upgrade` give. It stops nothing: a flawed version is often the only one there is.
import { packageLabel } from '../../events/catalogue/packages.js';
import type { Layout } from '../../store/layout.js';
import { toAxiomError } from '../../system/errors.js';
import { abridge, plural } from '../../validation/text.js';
import { readAdvisorySettings } from './configuration.js';
import { findAdvisories, type IdentifiedPackage, upstreamsOf } from './findings.js';
import { loadAdvisories, type LoadOptions } from './load.js';

/** Warns once for each package that a configured feed lists. A feed that cannot be read is only a warning too. */
export async function warnOfAdvisories(
  layout: Layout,
  packages: readonly IdentifiedPackage[],
  options: LoadOptions,
): Promise<void> {
  const { reporter } = options;
  try {
    const settings = readAdvisorySettings(layout);
    if (settings.feeds.length === 0) return;
    const { database, filter } = await loadAdvisories(settings, upstreamsOf(packages), options);
    for (const item of packages) {
      const { advisories } = findAdvisories([{ ...item, environments: [] }], database, filter);
      const listed = advisories.map(({ id, severity, fixed }) => {
        const notes = [...(severity === 'unknown' ? [] : [severity]), fixed === null ? 'no fix' : `fixed in ${fixed}`];
        return `${id} (${notes.join(', ')})`;
      });
      if (listed.length > 0)
        reporter.warn(
          `${packageLabel(item)} has ${plural(listed.length, 'advisory', 'advisories')}: ${abridge(listed, 3)}`,
        );
    }
  } catch (error) {
    reporter.warn(`the new packages were not checked for advisories: ${toAxiomError(error).message}`);
  }
}
