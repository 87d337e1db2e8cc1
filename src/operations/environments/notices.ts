// What packages have to say as they enter an environment: their messages, and what they will lack there.
import { namesOf } from '../../packages/constraint.js';
import { hostPlatform } from '../../packages/host-platform.js';
import type { PackageMetadata } from '../../packages/metadata-schema.js';
import { platformsAgree } from '../../packages/platform.js';
import { compareVersions } from '../../packages/version.js';
import type { Generation } from '../../projections/environments.js';
import type { State } from '../../projections/state.js';
import type { Reporter } from '../../system/reporter.js';
import { abridge, printable } from '../../validation/text.js';

type Message = NonNullable<PackageMetadata['messages']>[number];

/** `before` is the generation that `row` replaces. */
export function reportNotices(reporter: Reporter, state: State, row: Generation, before?: Generation): void {
  const previous = new Map(before?.packages.map((entry) => [entry.name, entry]));
  const held = row.packages.flatMap(({ id }) => state.packages.get(id) ?? []);
  const added = held.filter(({ id, name }) => previous.get(name)?.id !== id);

  const foreign = added.filter(({ metadata }) => !platformsAgree(metadata.platform, hostPlatform()));
  if (foreign[0]) {
    const built = `built for ${foreign[0].metadata.platform}`;
    const names = abridge(foreign.map(({ name }) => name));
    reporter.warn(`${names}: ${built}, so compiled programs will not run on this machine, which is ${hostPlatform()}`);
  }

  const provided = new Set(held.flatMap(({ metadata }) => namesOf(metadata)));
  const providedBefore = new Set(
    before?.packages.flatMap(({ id }) => state.packages.get(id)?.metadata.provides ?? []) ?? [],
  );
  for (const each of held) {
    const lacking = (each.metadata.libraries ?? []).filter(
      (library) => !provided.has(library) && (added.includes(each) || providedBefore.has(library)),
    );
    if (lacking.length === 0) continue;
    reporter.warn(`${each.name} needs ${abridge(lacking)}, which no package provides: it runs only if the host does`);
  }

  for (const { name, version, metadata } of added) {
    const from = previous.get(name)?.version;
    tell(reporter, `${name} ${version}`, metadata, (message) => isDue(message, from));
  }
  for (const { id, name, version } of previous.values()) {
    const gone = held.some((each) => each.name === name) ? undefined : state.packages.get(id);
    if (gone) tell(reporter, `${name} ${version}`, gone.metadata, ({ type }) => type === 'remove');
  }
}

/** `from` is the version that is replaced. As in pkg, neither bound is part of the range. */
function isDue({ type = 'always', minimum_version: least, maximum_version: most }: Message, from?: string): boolean {
  if (type !== 'upgrade') return type === 'always' || (type === 'install' && from === undefined);
  if (from === undefined) return false;
  return (!least || compareVersions(from, least) > 0) && (!most || compareVersions(from, most) < 0);
}

function tell(
  reporter: Reporter,
  label: string,
  { messages = [] }: PackageMetadata,
  pick: (one: Message) => boolean,
): void {
  for (const { message } of messages.filter(pick)) {
    reporter.note(`Message from ${label}:`);
    // The bar keeps a package's words from passing for Axiom's.
    for (const line of message.trimEnd().split('\n')) reporter.note(`  | ${printable(line.replaceAll('\t', '    '))}`);
  }
}
