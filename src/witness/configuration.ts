import { dirname, resolve } from 'node:path';

import { nodeCrypto } from '../crypto/node.js';
import { parseWitnessesFile, WITNESSES_FILE, type WitnessConfiguration } from '../rules/witnesses-file.js';
import { readConfigFile } from '../store/config-file.js';
import type { Layout } from '../store/layout.js';

/** Undefined where there is no file. */
export function readWitnesses(layout: Layout): (WitnessConfiguration & { bytes: Uint8Array }) | undefined {
  const found = readConfigFile(layout, WITNESSES_FILE);
  return found && { ...parseWitnessConfiguration(found.bytes, found.path), bytes: found.bytes };
}

/** A certificate's path starts from the folder of the file. */
export function parseWitnessConfiguration(bytes: Uint8Array, path: string): WitnessConfiguration {
  const parsed = parseWitnessesFile(nodeCrypto, bytes, path);
  const witnesses = parsed.witnesses.map((witness) => ({
    ...witness,
    caFile: witness.caFile === undefined ? undefined : resolve(dirname(path), witness.caFile),
  }));
  return { ...parsed, witnesses };
}
