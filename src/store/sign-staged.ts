import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { nodeCrypto } from '../crypto/node.js';
import { identify } from '../packages/statement.js';
import { PROVENANCE_FILE } from '../trust/provenance.js';
import { quotedYaml, signDetached, signedProvenance, withSignature } from '../trust/signing.js';
import type { SigningKey } from '../trust/signing-key.js';
import type { StagedPackage } from './files/stage-packages.js';

/** Signs a package that this store has made or converted, with `record` as its provenance. It syncs nothing. */
export function signStaged(staged: StagedPackage, key: SigningKey, record: object): StagedPackage {
  const { documents, directory } = staged;
  const provenance = signedProvenance(nodeCrypto, documents, quotedYaml(record), key);
  const signature = signDetached(key, identify(nodeCrypto, documents).statement);
  const signatures = withSignature(nodeCrypto, documents, signature).bytes;
  for (const [file, bytes] of Object.entries({ [PROVENANCE_FILE]: provenance, 'signature.yaml': signatures })) {
    // A decision that is made again signs again.
    rmSync(join(directory, file), { force: true });
    writeFileSync(join(directory, file), bytes, { flag: 'wx', mode: 0o444 });
  }
  return { ...staged, documents: { ...documents, provenance, signatures } };
}
