// Passwords and tokens for private servers, from files in the form of .netrc:
//
//   machine cache.example.org login me password secret     sent as Basic
//   machine cache.example.org:8443/team token secret       sent as Bearer
//
// As in apt's auth.conf, a machine may have a port and a path, and is plain HTTP only if it starts with `http://`.
// Nothing that these files hold is ever put in a message.
import { statSync } from 'node:fs';

import { errorCode, toAxiomError } from '../system/errors.js';
import { readInputFile } from '../system/files.js';
import { inHome } from '../system/home.js';
import { decodeText } from '../validation/text.js';
import { looksLikeUrl } from '../validation/url.js';

const FIELDS = ['machine', 'login', 'password', 'token', 'account'];
const WORD = /#.*|macdef\s[^]*?(?:\n\n|$)|"((?:[^"\\\n]|\\.)*)"|(\S+)/g;
const VALUE = /\s*(?:"((?:[^"\\\n]|\\.)*)"(?!\S)|(\S+))/y;

type Entry = Map<string, string>;

export interface Credentials {
  /** The value of the Authorization header, where a file has one for the URL. */
  authorization?: string;
  /** What to do if the server refuses the request. */
  hint: string;
}

/** A file that cannot be used is passed over, since the server may want no password. The hint then says why. */
export function credentialsFor(url: URL, env = process.env): Credentials {
  const files = [env.AXIOM_AUTH_FILE || inHome('.axiom', 'auth.conf'), env.NETRC || inHome('.netrc')];
  let hint: string | undefined;
  for (const file of files) {
    if (file === undefined) continue;
    try {
      const entry = parseNetrc(decodeText(readInputFile(file), file)).find((each) => covers(each, url));
      if (!entry) continue;
      const { uid, mode } = statSync(file);
      if ((mode & 0o077) === 0 && (uid === 0 || uid === process.geteuid?.()))
        return { authorization: authorizationOf(entry), hint: `Check the password or token for it in ${file}.` };
      hint ??= `${file} was not used, because it is open to other users. Make it yours, and run \`chmod 600\` on it.`;
    } catch (error) {
      if (errorCode(error) !== 'ENOENT' || file === env.AXIOM_AUTH_FILE)
        hint ??= `${file} could not be used (${toAxiomError(error).message}). Correct that.`;
    }
  }
  const machine = url.protocol === 'https:' ? url.hostname : url.origin;
  hint ??= `If it is private, put \`machine ${machine} login USER password PASSWORD\` in ${files[0]}, with mode 600.`;
  return { hint };
}

function parseNetrc(text: string): Entry[] {
  const entries: Entry[] = [];
  WORD.lastIndex = 0;
  for (let word = WORD.exec(text); word; word = WORD.exec(text)) {
    const key = word[2]?.toLowerCase() ?? '';
    // The `default` entry names no machine, and so is never used: it would go to every server.
    if (key === 'machine' || key === 'default') entries.push(new Map());
    if (!FIELDS.includes(key)) continue;
    // A value is read apart from the words, since a password may start with `#`.
    VALUE.lastIndex = WORD.lastIndex;
    const [, quoted, bare] = VALUE.exec(text) ?? [];
    const value = quoted?.replace(/\\(.)/g, '$1') ?? bare;
    if (value === undefined) break;
    entries.at(-1)?.set(key, value);
    WORD.lastIndex = VALUE.lastIndex;
  }
  return entries;
}

function covers(entry: Entry, url: URL): boolean {
  const machine = entry.get('machine') ?? '';
  const address = looksLikeUrl(machine) ? machine : `https://${machine}`;
  if (!URL.canParse(address) || !(entry.has('password') || entry.has('token'))) return false;
  const { protocol, hostname, port, pathname } = new URL(address);
  const hasPort = /^[^/]*\/\/[^/]*:\d+(\/|$)/.test(address);
  const isInside = `${url.pathname}/`.startsWith(pathname.replace(/\/*$/, '/'));
  return protocol === url.protocol && hostname === url.hostname && (!hasPort || port === url.port) && isInside;
}

function authorizationOf(entry: Entry): string {
  const token = entry.get('token');
  if (token !== undefined) return `Bearer ${token}`;
  return `Basic ${Buffer.from(`${entry.get('login') ?? ''}:${entry.get('password') ?? ''}`).toString('base64')}`;
}
