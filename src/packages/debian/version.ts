// Debian's versions are [EPOCH:]UPSTREAM[-REVISION], and are ordered as deb-version(7) says.

const TILDE = 0x7e;

/** The result is negative where `a` is older. It agrees with `dpkg --compare-versions`. */
export function compareDebianVersions(a: string, b: string): number {
  if (a === b) return 0;
  const left = splitDebianVersion(a);
  const right = splitDebianVersion(b);
  return (
    comparePart(left.epoch, right.epoch) ||
    comparePart(left.upstream, right.upstream) ||
    comparePart(left.revision, right.revision)
  );
}

/** A part that is absent is empty, which sorts as 0. */
export function splitDebianVersion(text: string): { epoch: string; upstream: string; revision: string } {
  const epoch = /^\d+(?=:)/.exec(text)?.[0] ?? '';
  const rest = epoch === '' ? text : text.slice(epoch.length + 1);
  const hyphen = rest.lastIndexOf('-');
  if (hyphen < 0) return { epoch, upstream: rest, revision: '' };
  return { epoch, upstream: rest.slice(0, hyphen), revision: rest.slice(hyphen + 1) };
}

/** A part alternates between text, which is compared by `weightAt`, and digits, which are compared as a number. */
function comparePart(a: string, b: string): number {
  let i = 0;
  let j = 0;
  while (i < a.length || j < b.length) {
    for (; weightAt(a, i) !== 0 || weightAt(b, j) !== 0; i++, j++) {
      const order = weightAt(a, i) - weightAt(b, j);
      if (order !== 0) return Math.sign(order);
    }
    while (a[i] === '0') i++;
    while (b[j] === '0') j++;
    let order = 0;
    for (; isDigitAt(a, i) && isDigitAt(b, j); i++, j++) order ||= a.charCodeAt(i) - b.charCodeAt(j);
    if (isDigitAt(a, i)) return 1;
    if (isDigitAt(b, j)) return -1;
    if (order !== 0) return Math.sign(order);
  }
  return 0;
}

/** A tilde sorts first, then the end of the text, then letters, then all other marks. */
function weightAt(text: string, index: number): number {
  if (index >= text.length || isDigitAt(text, index)) return 0;
  const code = text.charCodeAt(index);
  if (code === TILDE) return -1;
  const lower = code | 0x20;
  return lower >= 0x61 && lower <= 0x7a ? code : code + 256;
}

function isDigitAt(text: string, index: number): boolean {
  const code = text.charCodeAt(index);
  return code >= 0x30 && code <= 0x39;
}
