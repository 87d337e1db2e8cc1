import { readInputFile } from '../system/files.js';
import { parseYaml } from '../validation/yaml.js';
import { type Certificate, certificate } from './certificate.js';

/** Reads what `--cert` names, if it was given. Only an importer, who has the root key, can check its signature. */
export function readCertificate(path: string | undefined): Certificate | undefined {
  return path === undefined ? undefined : parseYaml(readInputFile(path), certificate, path);
}
