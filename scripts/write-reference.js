// Writes docs/commands.md from oclif.manifest.json, so that the reference cannot differ from the code.
import { readFileSync, writeFileSync } from 'node:fs';

const commands = Object.values(JSON.parse(readFileSync('oclif.manifest.json', 'utf8')).commands).sort((a, b) =>
  a.id < b.id ? -1 : 1,
);
const nameOf = ({ id }) => id.replaceAll(':', ' ');
const cell = (text = '') => text.replaceAll('|', '\\|');
const isCommon = ({ helpGroup }) => helpGroup === 'GLOBAL';

function flagRow({ name, type, helpValue, options, summary, description, required }) {
  const value = type === 'option' ? ` ${helpValue ?? options?.join('|') ?? 'VALUE'}` : '';
  return `| \`--${name}${cell(value)}\` | ${cell(summary ?? description)}${required ? ' Required.' : ''} |`;
}

function section(command) {
  const args = Object.values(command.args).map(
    ({ name, description, required }, index, all) =>
      `| \`${required ? name.toUpperCase() : `[${name.toUpperCase()}]`}${command.strict || index < all.length - 1 ? '' : '...'}\` | ${cell(description)} |`,
  );
  const rows = [
    ...args,
    ...Object.values(command.flags)
      .filter((flag) => !isCommon(flag) && !flag.hidden)
      .map(flagRow),
  ];
  return [
    `## ${nameOf(command)}`,
    [command.summary, command.description].filter(Boolean).join(' '),
    ...(rows.length > 0 ? [['| | |', '|---|---|', ...rows].join('\n')] : []),
    ['```sh', ...command.examples, '```'].join('\n'),
  ];
}

const common = Object.values(commands.find(({ id }) => id === 'import').flags).filter(isCommon);
const page = [
  '# Commands',
  'This page is made by `npm run build` from the code, as `axiom help` is. `key add` and `key-add` are the same command, and so on for all of them. Every command takes `--json`, `--root` and `--audit`, and those that change the store also take `--reason` and `--yes`.',
  ['| | |', '|---|---|', ...common.map(flagRow)].join('\n'),
  commands.map((command) => `[${nameOf(command)}](#${nameOf(command).replaceAll(' ', '-')})`).join(' · '),
  ...commands.flatMap(section),
];
writeFileSync('docs/commands.md', `${page.join('\n\n')}\n`);
