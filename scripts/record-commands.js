// Prints what programs may rely on in an oclif manifest, for test/fixtures. Run it once for each release.
// usage: node scripts/record-commands.js oclif.manifest.json > test/fixtures/commands-N.json
import { readFileSync } from 'node:fs';

const { commands } = JSON.parse(readFileSync(process.argv[2], 'utf8'));
const lines = Object.entries(commands).map(([id, command]) => {
  const flags = Object.values(command.flags).map(
    ({ name, type, char, multiple, options, required, aliases, allowNo }) => [
      name,
      { type, char, multiple: multiple || undefined, options, required, aliases, allowNo: allowNo || undefined },
    ],
  );
  const recorded = {
    names: [id, ...command.aliases, ...command.hiddenAliases],
    args: Object.values(command.args).map(({ required }) => Boolean(required)),
    variadic: command.strict === false,
    flags: Object.fromEntries(flags),
  };
  return JSON.stringify(recorded);
});
console.log(`[\n${lines.join(',\n')}\n]`);
