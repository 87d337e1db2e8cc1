import type { RepositorySetting } from '../../events/catalogue/repositories.js';
import type { ChangedRepository, ListedRepository } from '../../operations/sources/repositories.js';
import { formatTime } from '../../validation/time.js';
import { table } from './table.js';

export function requestTable(settings: readonly RepositorySetting[]): string[] {
  const rows = settings.map(({ name, url, selection, fingerprints }) => [
    name,
    url,
    selection.suites.join(' '),
    (selection.type === 'apt' && selection.components.join(' ')) || '-',
    fingerprints.length,
  ]);
  return table(['NAME', 'URL', 'SUITES', 'COMPONENTS', 'KEYS'], rows, '');
}

export function describeAdded({ name, url, key, releases, changed }: ChangedRepository): string[] {
  if (!changed) return [`${name} is there already, with these settings.`];
  return [
    `Added ${name}: ${url}. Key ${key?.id} (${key?.name}) signs what comes from there.`,
    ...releases.map(
      ({ suite, date, fingerprints }) =>
        `  ${suite}${date ? ` of ${formatTime(date)}` : ''}, signed by ${fingerprints.join(', ')}`,
    ),
  ];
}

export function repositoryTable(repositories: readonly ListedRepository[]): string[] {
  const rows = repositories.flatMap(({ name, type, url, suites, priority, key, releases }) =>
    suites.map((suite) => {
      const { date, valid_until } = releases.find((each) => each.suite === suite) ?? {};
      const keyText = key?.status === 'trusted' ? key.id : `${key?.id} (${key?.status})`;
      return [
        name,
        type,
        url,
        suite,
        priority,
        keyText,
        ...[date, valid_until].map((time) => (time ? formatTime(time) : '-')),
      ];
    }),
  );
  const headings = ['NAME', 'TYPE', 'URL', 'SUITE', 'PRIORITY', 'KEY', 'DATED', 'EXPIRES'];
  return table(headings, rows, 'There is no repository. `axiom repo add --from-host` adds those of this host.');
}
