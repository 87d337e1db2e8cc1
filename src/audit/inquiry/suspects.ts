// What `impact` can trace, and how a package comes to match it.
import type { Admission } from '../../events/catalogue/packages.js';
import { parseConstraint, satisfies } from '../../packages/constraint.js';
import { parseListing } from '../../packages/listing.js';
import { packageMetadata } from '../../packages/metadata-schema.js';
import type { Projecting } from '../../projections/state.js';
import { inputError } from '../../system/errors.js';
import { typedKeyId } from '../../trust/key-id.js';
import type { Signer } from '../../trust/key-record.js';
import { parseProvenance } from '../../trust/provenance.js';
import { parseName } from '../../validation/names.js';
import { parseJson } from '../../validation/schema.js';
import { abridge } from '../../validation/text.js';

/** How a package matches. Empty where it does not. */
export type Suspect = (admission: Admission, blob: Projecting['blob']) => string[];

export function suspectKey(typed: string): Suspect {
  const { data: id } = typedKeyId.safeParse(typed.trim());
  if (id === undefined)
    throw inputError('usage', `--key: "${typed}" is not a key id`, 'Give its 16 hex digits, as `axiom key list` does.');
  const ways = (what: string, { key_id, root }: Signer): string[] => {
    if (key_id === id) return [`${what} by ${id}`];
    return root?.key_id === id ? [`${what} by ${key_id}, which ${id} certified`] : [];
  };
  return ({ signers, provenance }) => [
    ...signers.flatMap((signer) => ways('signed', signer)),
    ...(provenance?.signer ? ways('provenance signed', provenance.signer) : []),
  ];
}

export function suspectPackage(typed: string): Suspect {
  const [name = '', range = '*'] = typed.split(/@(.*)/s);
  parseName(name, 'package');
  const constraint = parseConstraint(range);
  return (admission, blob) => {
    if (admission.name !== name) return [];
    const metadata = parseJson(blob(admission.blobs.metadata), packageMetadata, `the metadata of ${name}`);
    return satisfies(admission.version, constraint, metadata.version_scheme) ? [`is ${typed}`] : [];
  };
}

export function suspectBuilder(typed: string): Suspect {
  const plain = (host: string): string => host.trim().toLowerCase().replace(/\.$/, '');
  if (plain(typed) === '') throw inputError('usage', '--builder is empty', 'Name a host.');
  return ({ provenance }) =>
    provenance && plain(provenance.builder) === plain(typed)
      ? [`built on ${provenance.builder}${provenance.signer ? '' : ', by its own unsigned claim'}`]
      : [];
}

/** The hash of a file in the package, of its source archive or one of its documents, or its content hash or id. */
export function suspectHash(typed: string): Suspect {
  const hex = plainHash(typed);
  if (!/^[0-9a-f]{64}$/.test(hex))
    throw inputError('usage', `--sha256: "${typed}" is not a SHA-256 hash`, 'Give all 64 hex digits.');
  return ({ id, content, blobs }, blob) => {
    const listing = blob(blobs.listing);
    // Searching the text first spares parsing nearly every listing.
    const entries = new TextDecoder().decode(listing).includes(hex) ? parseListing(listing) : [];
    const files = entries.filter((entry) => entry.type === 'file' && entry.sha256 === hex).map(({ path }) => path);
    const source = blobs.provenance && parseProvenance(blob(blobs.provenance)).record.source?.sha256;
    const hashes = {
      id,
      'content hash': content,
      'source archive': source,
      'manifest.yaml': blobs.manifest,
      'deps.yaml': blobs.deps,
      'signature.yaml': blobs.signatures,
      'provenance.yaml': blobs.provenance,
    };
    return [
      ...(files.length > 0 ? [`holds ${abridge(files)}`] : []),
      ...Object.entries(hashes).flatMap(([what, hash]) => (hash && plainHash(hash) === hex ? `its ${what}` : [])),
    ];
  };
}

function plainHash(text: string): string {
  return text
    .trim()
    .toLowerCase()
    .replace(/^sha256:/, '');
}
