/** Joins FreeBSD's licence codes. `dual` and `or` offer a choice; with `multi` and `and`, all of them apply. */
export function licenseExpression(codes: readonly string[], logic: string | undefined): string | undefined {
  return codes.length === 0 ? undefined : codes.join(logic === 'dual' || logic === 'or' ? ' OR ' : ' AND ');
}
