/**
 * The patterns of `pack --exclude`. A pattern matches a path, or a folder above it, at any depth. One that starts with
 * `/` or `./` matches only from the top. `*`, `?` and `[a-z]` stay within a name, and `**` crosses folders.
 */
export class Exclusions {
  private readonly patterns: { text: string; expression: RegExp; isUsed: boolean }[];

  constructor(patterns: readonly string[]) {
    this.patterns = patterns.map((text) => ({ text, expression: compile(text), isUsed: false }));
  }

  readonly has = (path: string): boolean => {
    const matching = this.patterns.filter(({ expression }) => expression.test(path));
    for (const pattern of matching) pattern.isUsed = true;
    return matching.length > 0;
  };

  hasMatched(): boolean {
    return this.patterns.some(({ isUsed }) => isUsed);
  }

  /** The patterns that have matched nothing so far. A slip in one would ship what it was meant to keep out. */
  unused(): string[] {
    return this.patterns.filter(({ isUsed }) => !isUsed).map(({ text }) => text);
  }
}

const WILDCARDS = new Map([
  ['**/', '(?:.*/)?'],
  ['**', '.*'],
  ['*', '[^/]*'],
  ['?', '[^/]'],
]);

function compile(pattern: string): RegExp {
  const literal = (character: string): string => `\\u{${character.codePointAt(0)?.toString(16)}}`;
  const range = (_: string, from: string, to = from): string => (from <= to ? `${literal(from)}-${literal(to)}` : '');
  const source = pattern
    .replace(/^\.?\/+|\/+$/g, '')
    .replace(/\*\*\/?|\[([!^]?)([^\]]+)\]|\\?(.)/gsu, (token, not?: string, set?: string, character?: string) => {
      if (set !== undefined) return `[${not ? '^/' : ''}${set.replace(/(.)(?:-(.))?/gsu, range)}]`;
      return WILDCARDS.get(token) ?? literal(character ?? '');
    });
  return new RegExp(`${/^\.?\//.test(pattern) ? '^' : '(?:^|/)'}${source}(?:/|$)`, 'su');
}
