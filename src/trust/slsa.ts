// Provenance for other tools: an in-toto v1 statement with an SLSA v1 predicate, and a DSSE envelope for it.
import { concatBytes, toBase64, utf8 } from '../system/bytes.js';
import type { ProvenanceRecord } from './provenance.js';
import type { SigningKey } from './signing-key.js';

const PAYLOAD_TYPE = 'application/vnd.in-toto+json';

export interface Envelope {
  payloadType: string;
  payload: string;
  signatures: { keyid: string; sig: string }[];
}

/** The subject's digest is the content hash. To in-toto, a plain `sha256` would be the hash of an archive. */
export function slsaStatement({ name, version }: { name: string; version: string }, record: ProvenanceRecord): object {
  const { builder, source, build, output } = record;
  if (!output) throw new TypeError('a record without an output is never proven');
  const sha256 = /^(?:sha256:)?([0-9a-f]{64})$/.exec(source?.sha256?.toLowerCase() ?? '')?.[1];
  return {
    _type: 'https://in-toto.io/Statement/v1',
    subject: [{ name: `${name}@${version}`, digest: { axiomMtreeSha256: output.hash.slice('sha256:'.length) } }],
    predicateType: 'https://slsa.dev/provenance/v1',
    predicate: {
      buildDefinition: {
        buildType: 'urn:axiom:build:v1',
        externalParameters: { source: source?.url, commands: build?.commands },
        internalParameters: { environment: build?.environment },
        resolvedDependencies: source?.url || sha256 ? [{ uri: source?.url, digest: sha256 && { sha256 } }] : [],
      },
      runDetails: {
        builder: {
          id: `urn:axiom:builder:${encodeURIComponent(builder.host)}`,
          version: builder.version === undefined ? undefined : { [builder.name ?? 'builder']: builder.version },
        },
        metadata: { startedOn: build?.started_at, finishedOn: build?.completed_at },
      },
    },
  };
}

export function dsseEnvelope(statement: object, key: SigningKey): Envelope {
  const payload = utf8(JSON.stringify(statement));
  // DSSE's pre-authentication encoding.
  const message = concatBytes(utf8(`DSSEv1 ${PAYLOAD_TYPE.length} ${PAYLOAD_TYPE} ${payload.length} `), payload);
  return {
    payloadType: PAYLOAD_TYPE,
    payload: toBase64(payload),
    signatures: [{ keyid: key.id, sig: toBase64(key.sign(message)) }],
  };
}
