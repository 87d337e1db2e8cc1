// Turns `s3://BUCKET/KEY` into a signed request. The endpoint and the credentials come from the address, from AWS's
// usual variables and from its two files, and from nowhere else: there is no default endpoint, no metadata service and
// no helper program. Nothing that the files hold is ever put in a message.
import { hash } from 'node:crypto';

import { inputError } from '../system/errors.js';
import { ifExists, readInputFile } from '../system/files.js';
import { inHome } from '../system/home.js';
import { decodeText } from '../validation/text.js';
import { mayHoldSecret, parseUrl, S3_SETTINGS, urlInside } from '../validation/url.js';
import { isLoopback } from './listen.js';

export const S3_ACCESS_HINT =
  'Check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY or ~/.aws/credentials, the region, and that they may list the bucket.';

interface S3Request {
  method: string;
  headers?: Readonly<Record<string, string>>;
  body?: Uint8Array;
}

const signingKeys = new Map<string, ArrayBuffer>();

/** Without credentials the request is anonymous, which is enough to read a public bucket. */
export async function signForS3(
  address: URL,
  { method, headers, body }: S3Request,
): Promise<{ url: URL; headers: Record<string, string> }> {
  const { env } = process;
  const profile = readProfile();
  const url = urlInside(endpointOf(address, profile), `${address.hostname}${address.pathname}`);
  for (const [name, value] of address.searchParams)
    if (!S3_SETTINGS.includes(name)) url.searchParams.append(name, value);

  const [accessKeyId, secretAccessKey, sessionToken] =
    env.AWS_ACCESS_KEY_ID || env.AWS_SECRET_ACCESS_KEY
      ? [env.AWS_ACCESS_KEY_ID, env.AWS_SECRET_ACCESS_KEY, env.AWS_SESSION_TOKEN]
      : ['aws_access_key_id', 'aws_secret_access_key', 'aws_session_token'].map((name) => profile.get(name));
  if (!accessKeyId && !secretAccessKey) return { url, headers: { ...headers } };
  if (!accessKeyId || !secretAccessKey || /[^!-~]/.test(`${accessKeyId}${sessionToken ?? ''}`))
    throw inputError('usage', 'the S3 credentials lack a part, or hold a space', S3_ACCESS_HINT);

  const { AwsV4Signer } = await import('aws4fetch');
  // Proxies rewrite the other headers, which would spoil the signature.
  const conditions = Object.entries(headers ?? {}).filter(([name]) => /^if-(none-)?match$/.test(name));
  const signer = new AwsV4Signer({
    method,
    url: url.href,
    headers: [...conditions, ['x-amz-content-sha256', hash('sha256', body ?? '')]],
    accessKeyId,
    secretAccessKey,
    sessionToken: sessionToken || undefined,
    service: 's3',
    region:
      address.searchParams.get('region') ||
      env.AWS_REGION ||
      env.AWS_DEFAULT_REGION ||
      profile.get('region') ||
      'us-east-1',
    cache: signingKeys,
  });
  return { url, headers: { ...headers, ...Object.fromEntries((await signer.sign()).headers) } };
}

function endpointOf(address: URL, profile: ReadonlyMap<string, string>): URL {
  const { AWS_ENDPOINT_URL_S3: forS3, AWS_ENDPOINT_URL: forAll } = process.env;
  const given = address.searchParams.get('endpoint') || forS3 || forAll || profile.get('endpoint_url');
  if (!given)
    throw inputError(
      'usage',
      'no endpoint is given for it',
      'Set AWS_ENDPOINT_URL, or add ?endpoint=https://HOST to the address.',
    );
  const endpoint = parseUrl(given, 'the S3 endpoint', { allowHttp: true });
  if (mayHoldSecret(endpoint) || (endpoint.protocol === 'http:' && !isLoopback(endpoint.hostname)))
    throw inputError(
      'invalid_url',
      `the S3 endpoint ${endpoint.origin} is not a plain https address`,
      'Only loopback may use http, and none may hold a password.',
    );
  return endpoint;
}

/** The settings of the chosen profile. Those in the file of credentials win. */
function readProfile(): Map<string, string> {
  const { AWS_PROFILE, AWS_CONFIG_FILE, AWS_SHARED_CREDENTIALS_FILE } = process.env;
  const name = AWS_PROFILE || 'default';
  const sections = [
    readSection(AWS_CONFIG_FILE || inHome('.aws', 'config'), [
      `profile ${name}`,
      ...(name === 'default' ? [name] : []),
    ]),
    readSection(AWS_SHARED_CREDENTIALS_FILE || inHome('.aws', 'credentials'), [name]),
  ];
  if (AWS_PROFILE && sections.every((section) => section.length === 0))
    throw inputError(
      'usage',
      `AWS_PROFILE names ${name}, which is not in ~/.aws/credentials or ~/.aws/config`,
      'Correct it, or unset it.',
    );
  return new Map(sections.flat());
}

function readSection(path: string | undefined, names: readonly string[]): [string, string][] {
  const bytes = path === undefined ? undefined : ifExists(() => readInputFile(path));
  if (path === undefined || !bytes) return [];
  let isChosen = false;
  return decodeText(bytes, path)
    .split('\n')
    .flatMap((line): [string, string][] => {
      const heading = /^\s*\[(.*?)\]/.exec(line)?.[1];
      if (heading !== undefined) isChosen = names.includes(heading.trim().replace(/\s+/, ' '));
      const [, key, value] = /^\s*(\w+)\s*=\s*["']?([^\s"']+)/.exec(line) ?? [];
      return isChosen && key !== undefined && value !== undefined ? [[key.toLowerCase(), value]] : [];
    });
}
