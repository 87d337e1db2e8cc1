/** A bracket expression, an escaped character, or any one character. */
const TOKEN = /\[[!^]?\]?[^\]]*\]|\\?./gs;

/**
 * As fnmatch(3) with no flags, less its named classes. Only the last `*` is ever retried, so no pattern takes
 * exponential time as a regular expression could.
 */
export function matchesGlob(pattern: string, name: string): boolean {
  const tokens = pattern.match(TOKEN) ?? [];
  let inPattern = 0;
  let inName = 0;
  let retry: { inPattern: number; inName: number } | undefined;
  while (inName < name.length) {
    const token = tokens[inPattern];
    if (token === '*') {
      retry = { inPattern: ++inPattern, inName };
    } else if (token !== undefined && matchesToken(token, name.charAt(inName))) {
      inPattern++;
      inName++;
    } else if (retry) {
      inPattern = retry.inPattern;
      inName = ++retry.inName;
    } else {
      return false;
    }
  }
  return tokens.slice(inPattern).every((token) => token === '*');
}

function matchesToken(token: string, character: string): boolean {
  if (token.length < 3) return token === '?' || token.endsWith(character);
  const isNegated = /^\[[!^]/.test(token);
  const members = token.slice(isNegated ? 2 : 1, -1).match(/.-.|./gs) ?? [];
  return members.some((member) => member.charAt(0) <= character && character <= member.slice(-1)) !== isNegated;
}
