import { readFileSync } from 'node:fs';

import { expect } from 'chai';

const read = (path) => JSON.parse(readFileSync(new URL(path, import.meta.url), 'utf8'));

/** Every way in which a call that worked with the released commands would now be refused. */
function breaks(released, commands) {
  return released.flatMap(({ names, args, variadic, flags }) =>
    names.flatMap((name) => {
      const now = commands.find(({ id, aliases, hiddenAliases }) => [id, ...aliases, ...hiddenAliases].includes(name));
      if (!now) return [`${name} is gone`];
      const nowArgs = Object.values(now.args);
      const takesAny = now.strict === false || nowArgs.some(({ multiple }) => multiple);
      return [
        !takesAny && (variadic || nowArgs.length < args.length) && 'takes fewer arguments',
        nowArgs.some(({ required }, index) => required && !args[index]) && 'needs another argument',
        ...Object.values(now.flags).map(
          (flag) => flag.required && !flags[flag.name]?.required && `needs --${flag.name}`,
        ),
        ...Object.entries(flags).map(([flag, then]) => !accepts(now.flags[flag], then) && `changed --${flag}`),
      ].flatMap((what) => (what ? `${name} ${what}` : []));
    }),
  );
}

function accepts(now, then) {
  return (
    now?.type === then.type &&
    ['char', 'multiple', 'allowNo'].every((trait) => !then[trait] || now[trait] === then[trait]) &&
    (then.aliases ?? []).every((alias) => now.aliases?.includes(alias)) &&
    (!now.options || Boolean(then.options?.every((option) => now.options.includes(option))))
  );
}

describe('the released command line', () => {
  const released = read('fixtures/commands-1.json');
  const commands = Object.values(read('../oclif.manifest.json').commands);

  it('keeps every command, alias, argument and flag', () => {
    expect(breaks(released, commands)).to.deep.equal([]);
  });

  it('would miss one that went', () => {
    const without = commands.filter(({ id }) => id !== 'list');
    expect(breaks(released, without)).to.include('list is gone');
    const bare = commands.map((command) => ({ ...command, flags: {} }));
    expect(breaks(released, bare)).to.include('gc changed --dry-run');
  });
});
