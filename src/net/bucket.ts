// A prefix of an S3 bucket, as a publisher uses it. There is no lock, so a write says what it expects to replace.
import { type AxiomError, errorCode } from '../system/errors.js';
import { KiB, MiB } from '../system/sizes.js';
import { truncate } from '../validation/text.js';
import { parseS3Url, publicUrl, urlInside } from '../validation/url.js';
import { readCa } from './ca.js';
import { type Answer, getBytes, getBytesIfChanged, put, remove, type TransferOptions } from './client.js';
import { netError } from './errors.js';
import { S3_ACCESS_HINT } from './s3-signing.js';

export interface BucketOptions extends Pick<TransferOptions, 'attempts' | 'timeoutMs'> {
  endpoint?: string;
  /** The certificate file of a private authority. */
  ca?: string;
}

export interface StoredObject {
  body: Buffer;
  etag: string;
}

const ENTITIES: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };

export function openBucket(address: string, { endpoint, ca, ...options }: BucketOptions): Bucket {
  return new Bucket(parseS3Url(address, 'the bucket', endpoint), {
    ...options,
    ca: ca === undefined ? undefined : readCa(ca),
  });
}

export class Bucket {
  readonly name: string;

  constructor(
    private readonly base: URL,
    private readonly options: Omit<TransferOptions, 'maxBytes'>,
  ) {
    this.name = publicUrl(base);
  }

  /** Undefined where there is no such object. */
  async read(path: string, maxBytes: number): Promise<StoredObject | undefined> {
    const headers = { 'cache-control': 'no-cache', 'accept-encoding': 'identity' };
    const found = await getBytesIfChanged(urlInside(this.base, path), undefined, {
      ...this.options,
      maxBytes,
      headers,
    }).catch((error: unknown) => {
      if (errorCode(error) !== 'http_not_found') throw error;
    });
    if (!found) return undefined;
    if (found.validators.etag) return { body: found.body, etag: found.validators.etag };
    throw netError(
      'http_error',
      `${this.name}/${path} comes without an ETag`,
      'Check that the endpoint is an S3 server.',
    );
  }

  /** For an object that is named by its hash, so that any two writers agree. */
  async write(path: string, body: Uint8Array): Promise<void> {
    this.assertDone(path, await put(urlInside(this.base, path), body, { ...this.options, maxBytes: 64 * KiB }));
  }

  /** Writes only if the object is still `previous`, or still absent. False where somebody has written other bytes. */
  async replace(path: string, body: Uint8Array, previous: StoredObject | undefined): Promise<boolean> {
    const headers: Record<string, string> = previous ? { 'if-match': previous.etag } : { 'if-none-match': '*' };
    const answer = await put(urlInside(this.base, path), body, { ...this.options, maxBytes: 64 * KiB, headers });
    if (answer.status !== 412 && answer.status !== 409) return this.assertDone(path, answer);
    // The other writer may be this one, in an attempt whose answer was lost.
    const found = await this.read(path, body.length).catch((error: unknown) => {
      if (errorCode(error) !== 'response_too_large') throw error;
    });
    return found?.body.equals(body) ?? false;
  }

  async delete(path: string): Promise<void> {
    this.assertDone(path, await remove(urlInside(this.base, path), { ...this.options, maxBytes: 64 * KiB }));
  }

  /** The size of each object in a folder, by its path. */
  async list(folder: string): Promise<Map<string, number>> {
    const prefix = `${this.base.pathname}/`.slice(1);
    const sizes = new Map<string, number>();
    const url = new URL(this.base);
    url.pathname = '';
    url.searchParams.set('prefix', `${prefix}${folder}/`);
    // Every S3 server has the first form of listing, which goes on after the last key that it gave.
    for (let marker = ''; ; url.searchParams.set('marker', marker)) {
      const page = (await getBytes(url, { ...this.options, maxBytes: 16 * MiB })).toString();
      const before = marker;
      for (const [contents] of page.matchAll(/<Contents>.*?<\/Contents>/gs)) {
        marker = textOf(contents, 'Key') ?? marker;
        sizes.set(marker.slice(prefix.length), Number(textOf(contents, 'Size')));
      }
      if (textOf(page, 'IsTruncated') !== 'true' || marker <= before) return sizes;
    }
  }

  private assertDone(path: string, { status, body }: Answer): true {
    if (status >= 200 && status <= 299) return true;
    throw refusal(`${this.name}/${path}`, status, textOf(body.toString(), 'Code'));
  }
}

function refusal(name: string, status: number, code: string | undefined): AxiomError {
  const message = `${name}: the server answered ${status}${code === undefined ? '' : ` (${truncate(code, 100)})`}`;
  const hint =
    status === 404 ? 'Make the bucket first.' : status === 403 ? S3_ACCESS_HINT : 'Check the endpoint and the region.';
  return netError('http_error', message, hint);
}

/** S3's answers are flat, and escape every `<` in their text. */
function textOf(xml: string, element: string): string | undefined {
  const text = new RegExp(`<${element}>([^<]*)</${element}>`).exec(xml)?.[1];
  return text?.replace(/&(\w+);/g, (whole, name: string) => ENTITIES[name] ?? whole);
}
