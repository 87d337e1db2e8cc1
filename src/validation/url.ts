import { type AxiomError, inputError } from '../system/errors.js';
import { withoutSecrets } from '../system/secrets.js';
import { truncate } from './text.js';

const MAX_LENGTH = 8192;
const PARTS = /^([a-z][a-z0-9+.-]*):\/\/([^/?#]*)([^?#]*)/i;

/** Tells a URL from a file's path, where an argument may be either. */
export function looksLikeUrl(text: string): boolean {
  return PARTS.test(text);
}

/** Checks the text as typed, because `new URL` quietly drops line breaks and resolves `..`. */
export function parseUrl(text: string, what: string, { allowHttp = false, allowFile = false } = {}): URL {
  const refuse = (cause: string, hint = 'Write it as https://example.org/path.'): AxiomError =>
    inputError('invalid_url', `${what}: "${truncate(withoutSecrets(text), 200)}" ${cause}`, hint);

  if (text.length > MAX_LENGTH) throw refuse(`is longer than ${MAX_LENGTH} characters`);
  if (allowFile && /^(file:)?\//i.test(text)) {
    // In a plain path, `%`, `?` and `#` are part of a name.
    const address = text.startsWith('/') ? `file://${text.replace(/[%?#\\ ]/g, encodeURIComponent)}` : text;
    const url = URL.canParse(address) && !/\p{Cc}|%00/u.test(address) ? new URL(address) : undefined;
    if (url?.host !== '') throw refuse('is not a folder of this machine', 'Write it as file:///srv/folder.');
    return url;
  }
  if (/[\p{Cc}\s\\]|%00/u.test(text)) throw refuse('holds a space, a backslash or a control character');
  const [, scheme, authority = '', path = ''] = PARTS.exec(text) ?? [];
  if (scheme === undefined || authority === '') throw refuse('is not a URL');
  const schemes = allowHttp ? ['https', 'http'] : ['https'];
  if (!schemes.includes(scheme.toLowerCase())) throw refuse(`does not use ${schemes.join(' or ')}`);

  const port = /:(-?\d+)$/.exec(authority)?.[1];
  if (port !== undefined && !(Number(port) >= 1 && Number(port) <= 65535)) {
    throw refuse('has no such port', 'Use a port from 1 to 65535.');
  }
  const decoded = decodeAscii(path);
  if (/\p{Cc}/u.test(decoded)) throw refuse('holds an encoded control character');
  if (/[/\\]\.\.([/\\;]|$)/.test(decoded)) throw refuse('has `..` in its path', 'Write the path without `..`.');
  if (!URL.canParse(text)) throw refuse('is not a URL');
  return new URL(text);
}

/** What an S3 address may say after its `?`. */
export const S3_SETTINGS = ['endpoint', 'region'];

export function isS3Url(text: string): boolean {
  return /^s3:/i.test(text);
}

/** `s3://BUCKET/PREFIX`. The prefix keeps to characters that every server and every signer spells in one way. */
export function parseS3Url(text: string, what: string, endpoint?: string): URL {
  const refuse = (cause: string): AxiomError =>
    inputError(
      'invalid_url',
      `${what}: "${truncate(withoutSecrets(text), 200)}" ${cause}`,
      'Write it as s3://BUCKET/PREFIX, or s3://BUCKET/PREFIX?endpoint=https://HOST&region=NAME.',
    );
  const [, bucket, prefix = '', query = ''] =
    /^s3:\/\/([\w][\w.-]{0,254})((?:\/[\w.=-]+)*)\/*(?:\?([!-~]*))?$/i.exec(text) ?? [];
  if (bucket === undefined || /\/\.\.?(\/|$)/.test(prefix))
    throw refuse('is not a bucket and a prefix of letters, digits and . _ = - /');
  const url = new URL(`s3://${bucket}${prefix}`);
  for (const [name, value] of [
    ...new URLSearchParams(query),
    ...(endpoint === undefined ? [] : [['endpoint', endpoint] as const]),
  ]) {
    const isSound =
      name === 'endpoint'
        ? !mayHoldSecret(parseUrl(value, 'the S3 endpoint', { allowHttp: true }))
        : /^[\w-]+$/.test(value);
    if (!S3_SETTINGS.includes(name) || !isSound) throw refuse(`has a setting, ${name}, that is unknown or malformed`);
    url.searchParams.set(name, value);
  }
  return url;
}

/** Decodes again and again, as a chain of proxies may: `%252e` ends as a dot. */
function decodeAscii(text: string): string {
  for (;;) {
    const decoded = text.replace(/%([0-7][0-9a-f])/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
    if (decoded === text) return text;
    text = decoded;
  }
}

/** The URL for an event or a message: without its user, password and query, any of which can be a secret. */
export function publicUrl(url: URL): string {
  return `${url.protocol}//${url.host}${url.pathname}`;
}

export function mayHoldSecret({ username, password, search }: URL): boolean {
  return username !== '' || password !== '' || search !== '';
}

/** `path` inside the folder `base`, whether or not `base` ends in a slash. */
export function urlInside(base: URL, path: string): URL {
  const url = new URL(base);
  url.pathname = `${base.pathname.replace(/\/+$/, '')}/${path}`;
  return url;
}

/** A source's one name. The log and every user can read it, so it may hold no secret. */
export function parseSourceUrl(text: string, what: string, { allowHttp = false } = {}): string {
  const url = parseUrl(text, what, { allowHttp, allowFile: true });
  if (!mayHoldSecret(url)) return publicUrl(url).replace(/\/+$/, '');
  const message = `${what}: the URL of a cache or a repository cannot hold a user, a password or a query`;
  throw inputError('invalid_url', message, 'Every user can read the log. Put a password in ~/.axiom/auth.conf.');
}
