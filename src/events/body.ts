// An event's body before any schema has seen it: enough to follow the chain, and to copy a log without knowing its types.

export type Body = Readonly<Record<string, unknown>>;

const DIGEST = /^sha256:[0-9a-f]{64}$/;
const NO_BLOBS: readonly string[] = [];

export function isObject(value: unknown): value is Body {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function parseBody(text: string): Body | undefined {
  try {
    const body: unknown = JSON.parse(text);
    return isObject(body) ? body : undefined;
  } catch {
    return undefined;
  }
}

/** The digests in `data.blobs`. Undefined if anything else is there. */
export function blobsNamedBy({ data }: Body): readonly string[] | undefined {
  if (!isObject(data)) return undefined;
  if (data.blobs === undefined) return NO_BLOBS;
  if (!isObject(data.blobs)) return undefined;
  const named = Object.values(data.blobs);
  return named.every((value): value is string => typeof value === 'string' && DIGEST.test(value)) ? named : undefined;
}
