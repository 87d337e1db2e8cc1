// The auditor's own policy. A log can follow the host's policy perfectly, and the host's policy be to trust anything.
import * as z from 'zod';

import { isPrimeOrderPoint } from '../crypto/weak-keys.js';
import type { Events, LogEvent } from '../events/catalogue.js';
import { packageLabel } from '../events/catalogue/packages.js';
import { lock } from '../events/catalogue/profiles.js';
import { toBase64 } from '../system/bytes.js';
import { AxiomError } from '../system/errors.js';
import { admitPackage } from '../trust/admission.js';
import { decoded, SPKI_PREFIX_BASE64, typedKeyId } from '../trust/key-id.js';
import type { KeyRecord, KeyRing } from '../trust/key-record.js';
import { NOT_EMPTY, policySections } from '../trust/policy.js';
import { DEFAULT_POLICY, type Policy } from '../trust/policy-schema.js';
import { parseJson } from '../validation/schema.js';
import { parseYaml } from '../validation/yaml.js';
import { documentsOf } from './admission.js';
import { CONFIGURED, hasScripts } from './configured.js';
import type { RuleContext } from './events/rule.js';
import { isConvertingKey } from './repositories.js';

export interface AuditorPolicy {
  /** What every package has to meet, whatever the host asked of it. */
  packages: Policy;
  /** The keys that may be trusted, each as its id or as base64. Without the list, any may. */
  keys?: string[];
  /** The OpenPGP or pkg keys that a repository's index may be signed by, in upper-case hex. */
  upstreamFingerprints?: string[];
  forbidsHttp?: boolean;
  /** Unless it is given, a list of `keys` leaves no room for the key that a host signs its configured packages with. */
  configuring?: Policy['configuring'];
  /** The hashes of the acknowledgements that the auditor accepts. */
  accept: string[];
}

const trustedKey = z.string().transform((text, context) => {
  const id = typedKeyId.safeParse(text).data;
  const key = publicKeyIn(text);
  if (id === undefined && key === undefined) context.addIssue('expected a key id, or the text of a .pub file');
  return id ?? (key ? toBase64(key) : z.NEVER);
});

// GnuPG prints a fingerprint in groups of four.
const fingerprint = z
  .string()
  .transform((text) => text.replace(/^0x|\s/gi, '').toUpperCase())
  .pipe(z.string().regex(/^(?:[0-9A-F]{40}|[0-9A-F]{64})$/, 'expected a whole fingerprint, of 40 or 64 hex digits'));

export const ACKNOWLEDGEMENT_HASH = /^[0-9a-f]{32,64}$/;

const policyFile = z
  .strictObject({
    ...policySections,
    keys: z.array(trustedKey).min(1, NOT_EMPTY).optional(),
    upstream_fingerprints: z.array(fingerprint).min(1, NOT_EMPTY).optional(),
    accept: z
      .array(z.string().regex(ACKNOWLEDGEMENT_HASH, 'expected the hash that `axiom log acknowledge` printed'))
      .optional(),
  })
  .refine((sections) => Object.keys(sections).length > 0, 'it is empty');

const saysOfUnsigned = z.object({ signatures: z.object({ allow_unsigned: z.string() }) });

export function parseAuditorPolicy(bytes: Uint8Array, file: string): AuditorPolicy {
  const { keys, upstream_fingerprints, accept = [], ...sections } = parseYaml(bytes, policyFile, file);
  const { signatures, provenance } = { ...DEFAULT_POLICY, ...sections };
  // Whoever lists the signers does not mean that a package may have none.
  const mayBeUnsigned =
    !(keys ?? upstream_fingerprints) || saysOfUnsigned.safeParse(parseYaml(bytes, z.unknown(), file)).success;
  return {
    packages: { signatures: { ...signatures, allow_unsigned: signatures.allow_unsigned && mayBeUnsigned }, provenance },
    keys,
    upstreamFingerprints: upstream_fingerprints,
    configuring: sections.configuring,
    forbidsHttp: sections.repositories?.allow_http === false,
    accept,
  };
}

/** Reads an Ed25519 key that is given as PEM or as bare base64, perhaps pasted with stray space around it. */
export function publicKeyIn(text: string): Uint8Array | undefined {
  const base64 = text.replace(/-----(BEGIN|END) PUBLIC KEY-----|\s/g, '');
  const key = decoded(base64.startsWith(SPKI_PREFIX_BASE64) ? base64.slice(SPKI_PREFIX_BASE64.length) : base64);
  return isPrimeOrderPoint(key) ? key : undefined;
}

/** How the event breaks the policy, if it does. `state` is the one before the event. */
export function breachOfPolicy(policy: AuditorPolicy, event: LogEvent, context: RuleContext): string | undefined {
  switch (event.type) {
    case 'key.added':
      return isListed(policy, event.data) ? undefined : `key ${event.data.id} is not one that may be trusted`;
    case 'env.realized':
      return breachByGeneration(policy, event, context);
    case 'repo.added':
      return policy.forbidsHttp && event.data.allow_http ? `${event.data.name} may use plain HTTP` : undefined;
    case 'repo.index_accepted':
      return unlistedUpstream(policy, event.data.fingerprints);
    case 'package.imported':
    case 'package.resigned':
    case 'package.healed':
      return breachByPackage(policy, event, context);
    default:
      return undefined;
  }
}

/** Each host makes its own key for a repository, so a policy names upstream's keys in place of those. */
function isListed(
  { keys, upstreamFingerprints, configuring = 'forbid' }: AuditorPolicy,
  key: Pick<KeyRecord, 'id' | 'public_key' | 'purposes'>,
): boolean {
  if (upstreamFingerprints && isConvertingKey(key)) return true;
  if (configuring !== 'forbid' && key.purposes?.join() === 'configuring') return true;
  return !keys || keys.includes(key.id) || keys.includes(key.public_key ?? '');
}

function unlistedUpstream({ upstreamFingerprints }: AuditorPolicy, signers: readonly string[]): string | undefined {
  if (!upstreamFingerprints || signers.some((each) => upstreamFingerprints.includes(each))) return undefined;
  return `none of the upstream keys that signed it may be trusted: ${signers.join(', ')}`;
}

function breachByGeneration(
  { configuring = 'allow' }: AuditorPolicy,
  { data }: Events['env.realized'],
  context: RuleContext,
): string | undefined {
  if (configuring === 'allow') return undefined;
  const packages = parseJson(context.blob(data.blobs.lock), lock, 'its lock');
  if (packages.some(({ name }) => name === CONFIGURED))
    return configuring === 'forbid' ? 'it holds what maintainer scripts made' : undefined;
  return configuring === 'require' && hasScripts(context, packages) ? 'its maintainer scripts were not run' : undefined;
}

function breachByPackage(
  policy: AuditorPolicy,
  { data, time }: Events['package.imported' | 'package.resigned' | 'package.healed'],
  { crypto, state, blob }: RuleContext,
): string | undefined {
  if (policy.configuring === 'forbid' && data.name === CONFIGURED) return 'it is what maintainer scripts made';
  const upstream = data.provenance?.upstream;
  const unlisted = upstream && unlistedUpstream(policy, upstream.fingerprints);
  if (unlisted) return `${packageLabel(data)} comes from ${upstream.repository}, and ${unlisted}`;
  // A revocation counts even for a key that is not listed, since it may be one that a listed key certified.
  const keys: KeyRing = {
    get(id) {
      const key = state.keys.get(id);
      return key && (key.status === 'revoked' || isListed(policy, key)) ? key : undefined;
    },
  };
  try {
    const context = { keys, policy: policy.packages, now: new Date(time), allowUnsigned: data.allow_unsigned };
    admitPackage(crypto, documentsOf(data, blob), context);
    return undefined;
  } catch (error) {
    if (!(error instanceof AxiomError)) throw error;
    return `${packageLabel(data)} would have been refused: ${error.message} [${error.code}]`;
  }
}
