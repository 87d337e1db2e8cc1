// The package's `./verify`: an export in, findings out. It needs nothing of Node.js, so a browser can run it.
import { exportInMemory } from './audit/log/export-source.js';
import { portableOptions } from './audit/log/portable-options.js';
import { verifyLog } from './audit/log/verify.js';
import { portableCrypto } from './crypto/portable.js';
import { utf8 } from './system/bytes.js';
import type { Options, Report } from './verify-types.js';

export async function verifyExport(exported: Uint8Array | string, options: Options = {}): Promise<Report> {
  const source = exportInMemory(typeof exported === 'string' ? utf8(exported) : exported);
  return verifyLog(portableCrypto, source, portableOptions(portableCrypto, options));
}
