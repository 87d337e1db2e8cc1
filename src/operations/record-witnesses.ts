import { nodeCrypto } from '../crypto/node.js';
import { digestOf } from '../crypto/primitives.js';
import { storeOf } from '../projections/store.js';
import { readConfigFile } from '../store/config-file.js';
import { parseWitnessConfiguration, WITNESSES_FILE } from '../witness/configuration.js';
import type { Change } from './write-path/change.js';

/** Dropping a witness is the first step in rewriting a log, so each edit to their list is an event. */
export function recordWitnesses(change: Change): void {
  const file = readConfigFile(change.context.layout, WITNESSES_FILE);
  if ((file && digestOf(nodeCrypto, file.bytes)) === storeOf(change.state).witnesses?.digest) return;
  const names = file ? parseWitnessConfiguration(file.bytes, file.path).witnesses.map(({ key }) => key.name) : [];
  change.emit({ type: 'witnesses.changed', data: { names, blobs: file ? { file: change.addBlob(file.bytes) } : {} } });
}
