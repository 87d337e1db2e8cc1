import { Args, Flags } from '@oclif/core';

import { AxiomCommand } from '../cli/base-command.js';
import { momentFlags, readMoment } from '../cli/flags/moment.js';
import { type ListedPackage, listPackage } from '../cli/output/packages.js';
import { fields } from '../cli/output/table.js';
import { alternativesOf, ANY_VERSION, type Requirement } from '../packages/constraint.js';
import type { PackageMetadata } from '../packages/metadata-schema.js';
import { findPackage, findPackages } from '../projections/find-packages.js';
import type { PackageRow } from '../projections/rows.js';
import { type Overridden, overriddenPaths } from '../rules/configured.js';
import { formatSize } from '../system/sizes.js';
import { standingOf } from '../trust/standing.js';
import { plural } from '../validation/text.js';
import { formatTime } from '../validation/time.js';

type Shown = ListedPackage &
  PackageMetadata &
  Pick<PackageRow, 'imported_seq' | 'imported_at' | 'source'> & {
    notes: string[];
    overridden?: Overridden[];
    listing?: string;
  };

export default class Show extends AxiomCommand {
  static override summary = 'Describe a package: every version of it, unless one is named.';
  static override examples = ['axiom show jq', 'axiom show jq@1.7.1 --listing > jq.mtree'];
  static override args = { package: Args.string({ description: 'NAME, NAME@VERSION or an id.', required: true }) };
  static override flags = {
    ...momentFlags,
    listing: Flags.boolean({ summary: "Print the newest match's files instead, in the form that mtree(8) checks." }),
  };

  async run(): Promise<Shown[]> {
    const { args, flags } = await this.parse(Show);
    const context = await this.context(flags);
    const shown = await readMoment(context, flags, ({ state, blob }) =>
      (flags.listing ? [findPackage(state, args.package)] : findPackages(state, args.package)).map((row): Shown => ({
        ...row.metadata,
        ...listPackage(context.layout, state, row),
        imported_seq: row.imported_seq,
        imported_at: row.imported_at,
        source: row.source,
        notes: standingOf(row, state.keys).notes,
        overridden: overriddenPaths({ state, blob }, row),
        listing: flags.listing ? new TextDecoder().decode(blob(row.blobs.listing)) : undefined,
      })),
    );
    return this.report(
      shown,
      shown.flatMap((item) => item.listing?.split('\n') ?? [...describe(item), '']).slice(0, -1),
    );
  }
}

function describeNeed({ name, version }: Requirement): string {
  return version === ANY_VERSION ? name : `${name} ${version}`;
}

function describe(item: Shown): string[] {
  return fields({
    Name: item.name,
    Version: `${item.version}, revision ${item.revision}`,
    Description: item.description,
    License: item.license,
    Homepage: item.homepage,
    Maintainer: item.maintainer,
    Platform: item.platform,
    Origin: item.origin,
    Upstream: item.upstream && `${item.upstream.name} ${item.upstream.version} (${item.upstream.ecosystem})`,
    'Package URL': item.purl,
    CPE: item.cpe,
    Tags: item.tags.join(', '),
    Needs: item.dependencies.map((dependency) => alternativesOf(dependency).map(describeNeed).join(' | ')).join(', '),
    Libraries: item.libraries?.join(', '),
    Provides: item.provides.join(', '),
    Conflicts: item.conflicts.join(', '),
    Replaces: item.replaces.join(', '),
    Overwrites: item.overwrites?.join(', '),
    Diverts: item.diverts?.join(', '),
    Configures: item.configures && `lock ${item.configures}`,
    Overrides: item.overrides?.join(', '),
    Overridden: item.overridden?.map(({ environment, paths }) => `in ${environment}: ${paths.join(', ')}`).join('; '),
    Essential: item.essential ? 'yes' : undefined,
    Messages: item.messages
      ?.map(({ type = 'always', message }) => `(${type}) ${message.replace(/\s+/g, ' ').trim()}`)
      .join(' '),
    Size: `${formatSize(item.size)} in ${plural(item.files, 'file')}`,
    Status: [item.status, ...item.notes].join('; '),
    Signers: item.signers.join(', '),
    Imported: `${formatTime(item.imported_at)}, event ${item.imported_seq}, from ${item.source}`,
    Id: item.id,
    Content: item.content,
    Path: item.path,
  });
}
