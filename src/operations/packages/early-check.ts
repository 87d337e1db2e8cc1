// The files of a store can be hashed while its log is still being verified, if one guesses which packages it has. The
// guess comes from the stored rows, which nothing has vouched for, so it only ever saves time.
import { canonicalJson } from '../../events/canonical-json.js';
import { allPackages } from '../../projections/find-packages.js';
import { packagePath } from '../../projections/paths.js';
import type { PackageRow } from '../../projections/rows.js';
import type { Projecting } from '../../projections/state.js';
import { checkPackages } from '../../store/check-packages.js';
import type { FileFinding } from '../../store/files/check-trees.js';
import type { Store } from '../../store/store.js';
import type { Reporter } from '../../system/reporter.js';
import { MiB } from '../../system/sizes.js';

/** With more packages the replay takes far longer than the head start that it could give. */
const MOST_PACKAGES = 2000;
/** The rows may have been made to exhaust memory. */
const MOST_ROW_BYTES = 16 * MiB;

export class EarlyCheck {
  private readonly controller = new AbortController();
  private findings: Promise<FileFinding[][] | undefined> | undefined;
  private guess: string | undefined;

  constructor(
    private readonly store: Store,
    private readonly reporter: Reporter,
  ) {}

  readonly start = (blob: Projecting['blob']): void => {
    // Whatever fails here fails again, and is reported, when the verified packages are checked.
    this.findings = this.check(blob).catch(() => undefined);
  };

  /** What `checkPackages` gives for the verified rows, or nothing if it was started for anything else. */
  async resultFor(verified: readonly PackageRow[]): Promise<FileFinding[][] | undefined> {
    if (this.guess === subjectOf(verified)) return this.findings;
    await this.close();
    return undefined;
  }

  /** Call before closing the store. */
  async close(): Promise<void> {
    this.controller.abort();
    await this.findings;
  }

  private async check(blob: Projecting['blob']): Promise<FileFinding[][] | undefined> {
    const { store, reporter } = this;
    store.assertProjectionsCurrent();
    const isTooMuch = `SELECT count(*) > ${MOST_PACKAGES} OR total(size) > ${MOST_ROW_BYTES}
      FROM (SELECT octet_length(key) + octet_length(value) AS size FROM packages LIMIT ${MOST_PACKAGES + 1})`;
    if (store.database.prepare(isTooMuch).pluck().get()) return undefined;
    const rows = allPackages(store.state);
    this.guess = subjectOf(rows);
    return checkPackages(store.layout, rows, blob, reporter, { signal: this.controller.signal });
  }
}

/** All that the findings of a check depend on. Each blob is held against its digest as it is read. */
function subjectOf(rows: readonly PackageRow[]): string {
  return canonicalJson(rows.map((row) => [packagePath(row), row.blobs]));
}
