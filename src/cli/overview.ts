// What `axiom --help` prints: the first steps, and the commands by task.

/** Each command, or the noun that several share, is in one group. A test fails for one that is in none. */
export const GROUPS: Record<string, string[]> = {
  'Install and run software': ['install', 'upgrade', 'remove', 'rollback', 'shell', 'env', 'apply', 'advisories'],
  'Find and fetch packages': ['search', 'show', 'list', 'repo', 'cache', 'import', 'bootstrap'],
  'Choose versions step by step': ['profile', 'resolve', 'realize'],
  'Make and sign packages': ['pack', 'build', 'ports', 'key', 'sign', 'statement', 'provenance'],
  'Check and investigate': ['verify', 'audit', 'log', 'diff', 'blame', 'impact', 'report', 'sbom', 'witness', 'fleet'],
  'Look after the store': ['setup', 'gc', 'pin', 'unpin', 'delete', 'snapshot', 'replicate', 'quota', 'unlock'],
  'About Axiom': ['help', 'version', 'completion'],
};

const FIRST_STEPS = [
  ['axiom setup', 'Make a store.'],
  ['axiom repo add --from-host', "Use this system's repositories."],
  ['axiom install jq --env dev', 'Install a package in an environment.'],
  ['axiom shell dev -- jq --version', 'Run it.'],
];
const NAME_WIDTH = 12;
const STEP_WIDTH = 33;

/** `summaries` has one line for each command and noun. */
export function overview(summaries: ReadonlyMap<string, string>, width: number): string[] {
  const grouped = new Set(Object.values(GROUPS).flat());
  const groups = { ...GROUPS, Other: [...summaries.keys()].filter((name) => !grouped.has(name)) };
  const sections = Object.entries(groups).flatMap(([title, names]) => {
    const rows = names.flatMap((name) => {
      const summary = summaries.get(name);
      return summary === undefined ? [] : row(name.padEnd(NAME_WIDTH), summary, width);
    });
    return rows.length > 0 ? ['', `${title}:`, ...rows] : [];
  });
  return [
    'Axiom is a package store whose every change is a signed, hash-chained event.',
    '',
    'First steps:',
    ...FIRST_STEPS.flatMap(([command = '', purpose = '']) => row(command.padEnd(STEP_WIDTH), purpose, width)),
    ...sections,
    '',
    '`axiom COMMAND --help` explains a command, with examples.',
  ];
}

function row(label: string, text: string, width: number): string[] {
  const room = Math.max(30, width - label.length - 2);
  const lines = text.match(new RegExp(`\\S.{0,${room - 1}}(?= |$)|\\S+`, 'g')) ?? [''];
  return lines.map((line, index) => `  ${index === 0 ? label : ' '.repeat(label.length)}${line}`);
}
