// OpenSSH's key files. Both kinds are made of fields with a 32-bit length in front (RFC 4251, RFC 8709).
import { fromBase64, fromUtf8 } from '../system/bytes.js';

const KEY_TYPE = 'ssh-ed25519';
const PRIVATE_MAGIC = 'openssh-key-v1\0';

/** The first fields, as far as they are whole. */
function fields(bytes: Uint8Array, most: number): { values: Uint8Array[]; rest: Uint8Array } {
  const values: Uint8Array[] = [];
  let rest = bytes;
  while (values.length < most && rest.length >= 4) {
    const end = 4 + new DataView(rest.buffer, rest.byteOffset).getUint32(0);
    if (end > rest.length) break;
    values.push(rest.subarray(4, end));
    rest = rest.subarray(end);
  }
  return { values, rest };
}

function holds(field: Uint8Array | undefined, text: string): boolean {
  return field !== undefined && fromUtf8(field) === text;
}

/** The key in the base64 word of an `ssh-ed25519` line. */
export function sshPublicKey(base64: string): Uint8Array | undefined {
  const { values, rest } = fields(fromBase64(base64) ?? new Uint8Array(), 2);
  return holds(values[0], KEY_TYPE) && rest.length === 0 ? values[1] : undefined;
}

/** The seed in the body of an OpenSSH private key, where that is one Ed25519 key without a passphrase. */
export function sshPrivateSeed(body: Uint8Array): Uint8Array | undefined {
  if (!holds(body.subarray(0, PRIVATE_MAGIC.length), PRIVATE_MAGIC)) return undefined;
  const header = fields(body.subarray(PRIVATE_MAGIC.length), 3);
  // A count of keys follows the header, and two check numbers start the private part.
  const [, privatePart] = fields(header.rest.subarray(4), 2).values;
  if (!holds(header.values[0], 'none') || !privatePart) return undefined;
  const [type, , pair] = fields(privatePart.subarray(8), 3).values;
  return holds(type, KEY_TYPE) && pair?.length === 64 ? pair.subarray(0, 32) : undefined;
}
